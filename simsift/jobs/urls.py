"""Taking apart a URL that may hold a password, so that no part of one passes for anything else.

Each library has its own idea of where a password with an unescaped "/", "@", "?" or "#" ends, and
prints the rest of it as a host or a port.
"""

import re
from typing import NamedTuple
from urllib.parse import parse_qsl, unquote

ESCAPING = "In a password or a name, write @ as %40, / as %2F, ? as %3F, & as %26 and % as %25."

_OPTIONS = re.compile(r"\?[a-z_]{2,}=")
_LOGIN = re.compile(r"(?:([^:/]*)(?::(.*))?@)?(.*)", re.S)
_HOST = re.compile(r"(?:\[([0-9A-Za-z:.%]+)\]|([\w.%-]*))(?::([0-9]{0,5}))?")


class Address(NamedTuple):
    """Every part is unescaped."""

    scheme: str
    user: str
    password: str
    hosts: list[tuple[str, int | None]]
    """Each with its port. libpq takes several."""
    path: str
    options: list[tuple[str, str]]

    @property
    def place(self) -> str:
        """The hosts and the path, which are safe to show."""
        hosts = ",".join(
            (f"[{host}]" if ":" in host else host) + (f":{port}" if port else "")
            for host, port in self.hosts
        )
        return f"{hosts}/{self.path}"

    def unknown(self, name: str) -> str:
        """What to say of an option that has no meaning. It may be a piece of the password."""
        if any("@" in key + value or "password" in key for key, value in self.options):
            return f"It has an unknown option, or cannot be read as a URL. {ESCAPING}"
        return f'It has an unknown option "{name}".'


def split(url: str) -> Address:
    """The password ends at the last "@" before the options. Raises ValueError, quoting nothing."""
    scheme, _, rest = url.strip().partition("://")
    cut = found.start() if (found := _OPTIONS.search(rest)) else len(rest)
    login = _LOGIN.fullmatch(rest[:cut])
    assert login is not None
    user, password, place = login[1] or "", login[2] or "", login[3]
    place, _, query = (place + rest[cut:]).partition("?")
    authority, slash, path = place.partition("/")
    parts = [_HOST.fullmatch(host) for host in authority.split(",")]
    hosts = [(unquote(p[1] or p[2]), int(p[3]) if p[3] else None) for p in parts if p]
    # In "user:a@b/c@d", the last "@" may just as well be in the path.
    ambiguous = re.search("@.*/", password) and not (slash or ":" in authority)
    options = parse_qsl(query, keep_blank_values=True)
    # In "user:1?sslmode=a@host/name", what looks like an option is the end of the password.
    if "@" in query and ":" in rest[:cut]:
        ambiguous = ambiguous or not slash or any(map(_holds_a_place, options))
    if ambiguous or len(hosts) < len(parts) or any((port or 0) > 65_535 for _, port in hosts):
        raise ValueError(f"It cannot be read as a URL. {ESCAPING}")
    return Address(scheme.lower(), unquote(user), unquote(password), hosts, unquote(path), options)


def _holds_a_place(option: tuple[str, str]) -> bool:
    name, value = option
    return "password" not in name and bool(re.search("@.*[:/]", value))
