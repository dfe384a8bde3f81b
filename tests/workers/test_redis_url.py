"""Celery's connection and simsift's own must make the same of a URL, against a Redis with TLS."""

import pytest

from simsift.jobs.errors import SetupError
from simsift.jobs.settings import Settings
from simsift.workers import redis_url
from simsift.workers.broker import Broker, celery_app
from tests.servers import Certificate, Redis


@pytest.fixture(scope="module")
def managed(installed, tmp_path_factory):
    certificate = installed(Certificate, tmp_path_factory.mktemp("redis"))
    with installed(Redis, certificate) as redis:
        redis.trusted = f"ssl_ca_certs={certificate.file}"
        yield redis


def celery_error(settings):
    with celery_app(settings).connection_for_write() as connection:
        try:
            connection.ensure_connection(max_retries=0).default_channel.client.ping()
        except Exception as error:
            return str(error)


@pytest.mark.parametrize(
    ("host", "options", "accepted"),
    [
        ("127.0.0.1", "", False),
        ("127.0.0.1", "ssl_cert_reqs=CERT_REQUIRED", False),
        ("127.0.0.1", "{trusted}", True),
        ("127.0.0.1", "{trusted}&ssl_cert_reqs=CERT_REQUIRED", True),
        ("127.0.0.1", "{trusted}&ssl_cert_reqs=required", True),
        ("127.0.0.1", "ssl_cert_reqs=CERT_NONE", True),
        ("127.0.0.1", "ssl_cert_reqs=none", True),
        ("localhost", "{trusted}", False),
        ("localhost", "{trusted}&ssl_check_hostname=false", True),
    ],
)
def test_both_connections_check_the_certificate_unless_told_not_to(
    managed, host, options, accepted
):
    query = options.format(trusted=managed.trusted)
    settings = Settings(broker_url=f"rediss://:{managed.password}@{host}:{managed.port}/0?{query}")
    ours, celerys = Broker(settings).trouble(), celery_error(settings)
    if accepted:
        assert (ours, celerys) == (None, None)
    else:
        assert "certificate" in ours and "CERTIFICATE_VERIFY_FAILED" in celerys


def test_a_wrong_password_is_named_as_the_cause(managed):
    url = f"rediss://:wrong@127.0.0.1:{managed.port}/0?{managed.trusted}"
    assert "refuses the password" in Broker(Settings(broker_url=url)).trouble()


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("rediss://:hunter2@cache/0?ssl_cert_reqs=maybe", "required, optional or none"),
        ("rediss://:hunter2@cache/0?ssl_ca_certs=/no/such/file", "cannot be read"),
        ("redis://:hunter2@cache/0?ssl_cert_reqs=none", "need rediss://"),
        ("redis://:hunter2@cache/0?socket_timeout=soon", "must be a number"),
        ("redis://:hunter2@cache/0?sslmode=require", 'unknown option "sslmode"'),
        ("redis://:hunter2@cache/queue", "must be like"),
        ("redis://:1?db=hunter2@cache/0", "%3F"),
    ],
)
def test_a_faulty_url_is_refused_with_the_cause_and_no_password(url, cause):
    with pytest.raises(SetupError, match=cause) as caught:
        redis_url.read(url)
    assert "hunter2" not in str(caught.value)
