"""What a URL means, and that no part of its password is ever shown."""

import logging

import pytest
from hypothesis import given
from hypothesis import strategies as st
from psycopg.conninfo import conninfo_to_dict

import simsift
from simsift.errors import SimsiftError
from simsift.jobs.database import Database
from simsift.jobs.errors import SetupError
from simsift.jobs.migrate import migrate
from simsift.workers import logs, redis_url
from tests.servers import free_port

PIECES = ["hunter", "1", "/", "@", ":", "?", "#", "&", "=", "%", ",", "[", " ", "?sslmode=", "?db="]
passwords = st.lists(st.sampled_from(PIECES), max_size=4).map(lambda p: f"7{''.join(p)}hunter")


def given_to_libpq(url):
    engine = Database(url).engine
    return engine.dialect.create_connect_args(engine.url)[1]


@given(passwords)
def test_an_unescaped_password_is_read_whole_or_refused_unseen(password):
    try:
        database = Database(f"postgresql://me:{password}@db:5432/jobs")
        assert (database.url.password, database.name) == (password, "postgresql://db:5432/jobs")
    except SetupError as error:
        assert "hunter" not in str(error) and "%40" in str(error)
    try:
        assert redis_url.read(f"redis://:{password}@cache:6379/0").plain.endswith("@cache:6379/0")
    except SetupError as error:
        assert "hunter" not in str(error)


@pytest.mark.parametrize("password", ["a/hunter2", "a@hunter2", "hunter2@a/b", "1/hunter2"])
def test_a_wrong_password_is_in_no_error(postgres, password):
    with pytest.raises(SetupError, match="password authentication failed") as caught:
        migrate(Database(postgres.url().replace(postgres.password, password)))
    assert "hunter2" not in str(caught.value)


def test_an_option_that_may_be_the_end_of_a_password_is_not_named():
    with pytest.raises(SetupError, match="%26") as caught:
        Database("postgresql://db/jobs?password=a&hunter2=b")
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:p%40ss@one:5432,two:5433/jobs?connect_timeout=20",
        "postgresql://me@[::1]:5432,two:5433/jobs?target_session_attrs=any&sslmode=require",
        "postgresql:///jobs?host=/var/run/postgresql&user=me@lab&password=a@b/c",
    ],
)
def test_a_url_means_what_it_does_to_libpq(url):
    meant = conninfo_to_dict(url.replace("a@b/c", "a%40b%2Fc").replace("me@lab", "me%40lab"))
    assert meant.items() <= given_to_libpq(url).items()


def test_the_default_timeout_gives_way_to_libpqs_variable(monkeypatch):
    assert given_to_libpq("postgresql://db/jobs")["connect_timeout"] == "3"
    monkeypatch.setenv("PGCONNECT_TIMEOUT", "20")
    assert "connect_timeout" not in given_to_libpq("postgresql://db/jobs")


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ("http://me:a/hunter2@lab:8000", "http://lab:8000"),
        ("http://me:a@hunter2@lab:8000/simsift/", "http://lab:8000/simsift"),
        ("https://me:hunter2@hub/user/me@lab/proxy/8000", "https://hub/user/me@lab/proxy/8000"),
        ("https://hub/user/me@lab/proxy/8000", "https://hub/user/me@lab/proxy/8000"),
        ("hub:81/user/me@lab", "http://hub:81/user/me@lab"),
    ],
)
def test_a_client_keeps_its_login_apart_from_the_address(given, shown):
    assert simsift.Client(given).url == shown


def test_a_client_that_gives_up_shows_no_password():
    client = simsift.Client(f"http://me:a/hunter2@127.0.0.1:{free_port()}", retry_seconds=0)
    with pytest.raises(SimsiftError, match="is not available") as caught:
        client.job("a").refresh()
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    "text",
    [
        "Cannot connect to rediss://:a/hunter2@b@cache:6379/0.",
        "postgresql://db/jobs?password=hunter2&user=me",
        "unknown command 'HELLO', with args beginning with: '3' 'AUTH' 'default' 'hunter2'",
    ],
)
def test_a_password_in_a_librarys_message_is_kept_out_of_the_log(text):
    line = logs.JsonFormatter().format(logging.makeLogRecord({"msg": text}))
    assert "hunter2" not in line and "***" in line
