"""The one reading of SIMSIFT_BROKER_URL. Celery and redis-py would each read it their own way."""

import ssl
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

from redis.connection import URL_QUERY_ARGUMENT_PARSERS

from simsift.jobs import urls
from simsift.jobs.errors import SetupError

_FILES = ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile")
_TLS = {*_FILES, "ssl_ca_path", "ssl_password", "ssl_ciphers"}
_TLS |= {"ssl_cert_reqs", "ssl_check_hostname", "ssl_min_version"}
_SOCKET = {"socket_timeout", "socket_connect_timeout", "socket_keepalive", "health_check_interval"}
_SOCKET |= {"retry_on_timeout", "max_connections", "client_name"}
_CHECKS = {"required": ssl.CERT_REQUIRED, "optional": ssl.CERT_OPTIONAL, "none": ssl.CERT_NONE}


@dataclass(frozen=True)
class RedisUrl:
    plain: str = field(repr=False)
    """With nothing that needs escaping, and no options."""
    tls: dict[str, Any] = field(repr=False)
    socket: dict[str, Any]


def read(url: str) -> RedisUrl:
    """Raises SetupError."""
    try:
        return _read(urls.split(url))
    except ValueError as error:
        raise SetupError(f"SIMSIFT_BROKER_URL: {error}") from None


def _read(address: urls.Address) -> RedisUrl:
    options = dict(address.options)
    for name in options.keys() - _TLS - _SOCKET - {"db", "username", "password"}:
        raise ValueError(address.unknown(name))
    number = options.get("db", address.path.strip("/")) or "0"
    if len(address.hosts) > 1 or not number.isdecimal():
        raise ValueError(f"It must be like redis://HOST:6379/0. {urls.ESCAPING}")
    user = quote(address.user or options.get("username", ""), safe="")
    password = quote(address.password or options.get("password", ""), safe="")
    login = f"{user}:{password}@" if user or password else ""
    ((host, port),) = address.hosts
    place = address._replace(hosts=[(host or "localhost", port)], path=number).place
    tls, socket = (_parsed(options, names) for names in (_TLS, _SOCKET))
    if tls and address.scheme != "rediss":
        raise ValueError('Its "ssl_" options need rediss://.')
    tls = _checking(tls) if address.scheme == "rediss" else {}
    return RedisUrl(f"{address.scheme}://{login}{place}", tls, socket)


def _parsed(options: dict[str, str], names: set[str]) -> dict[str, Any]:
    parsers: dict[str, Any] = dict(URL_QUERY_ARGUMENT_PARSERS)
    found = {}
    for name in names & {name for name, value in options.items() if value}:
        try:
            found[name] = parsers.get(name, str)(options[name])
        except ValueError:
            raise ValueError(f'Its "{name}" must be a number.') from None
    return found


def _checking(tls: dict[str, Any]) -> dict[str, Any]:
    """The certificate and its host name are checked, unless the URL says otherwise."""
    check = _CHECKS.get(tls.get("ssl_cert_reqs", "required").lower().removeprefix("cert_"))
    if check is None:
        raise ValueError('Its "ssl_cert_reqs" must be required, optional or none.')
    for name in tls.keys() & _FILES:
        try:
            open(tls[name], "rb").close()
        except OSError as error:
            raise ValueError(
                f'The file of its "{name}" cannot be read: {error.strerror}.'
            ) from None
    by_name = check != ssl.CERT_NONE and tls.get("ssl_check_hostname", True)
    return tls | {"ssl_cert_reqs": check, "ssl_check_hostname": by_name}
