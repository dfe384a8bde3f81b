"""Throwaway proxies: PgBouncer before a database, and nginx before a server."""

import os
import shutil
import signal
import socket
import ssl
import tempfile
from contextlib import suppress
from pathlib import Path

import httpx

from tests.servers import Certificate, Missing, Process, free_port, unprivileged

NGINX_CONF = Path(__file__).parents[1] / "deploy" / "nginx.conf"


class Proxy(Process):
    def __init__(self, program):
        if not (found := shutil.which(program) or shutil.which(program, path="/usr/sbin")):
            raise Missing(f"{program} is not installed.")
        self.port, self.folder = free_port(), Path(tempfile.mkdtemp(prefix=f"simsift-{program}-"))
        super().__init__([found], cwd=self.folder)

    def ready(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True

    def __exit__(self, *_):
        self.kill()
        shutil.rmtree(self.folder, ignore_errors=True)


class PgBouncer(Proxy):
    """In transaction mode, with `sessions` to share among its clients."""

    def __init__(self, postgres, sessions=3):
        super().__init__("pgbouncer")
        self._sessions = sessions
        self.command.append("pgbouncer.ini")
        self.options = unprivileged(self.folder)
        (self.folder / "users").write_text(f'"simsift" "{postgres.password}"\n')
        self.lead_to(postgres)

    def lead_to(self, postgres):
        self._postgres = postgres
        (self.folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\n"
            "auth_type = md5\nauth_file = users\npool_mode = transaction\n"
            f"default_pool_size = {self._sessions}\nserver_login_retry = 1\n"
        )
        self.send(signal.SIGHUP)

    def url(self, direct):
        return direct.replace(f":{self._postgres.port}/", f":{self.port}/")


class Nginx(Proxy):
    """With the shipped configuration, in which only the ports and the certificate are changed."""

    def __init__(self, server):
        super().__init__("nginx")
        self.certificate = Certificate(self.folder)
        self.url = f"https://127.0.0.1:{self.port}/simsift"
        site = NGINX_CONF.read_text().replace("127.0.0.1:8000", f"127.0.0.1:{server.port}")
        site = site.replace("listen 443", f"listen 127.0.0.1:{self.port}")
        site = site.replace("/etc/ssl/simsift", str(self.folder))
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        scratch = " ".join(f"{kind}_temp_path {kind};" for kind in kinds)
        (self.folder / "nginx.conf").write_text(
            f"daemon off; master_process off; pid pid; {'user root;' * (os.geteuid() == 0)}\n"
            # nginx's own minute of patience, shortened so that a test can outlast it.
            f"events {{}} http {{ access_log off; proxy_read_timeout 500ms; {scratch}\n{site}}}"
        )
        self.command += ["-p", self.folder, "-c", "nginx.conf", "-e", "stderr"]
        trusted = ssl.create_default_context(cafile=self.certificate.file)
        self.http = httpx.Client(base_url=self.url, verify=trusted, timeout=120, trust_env=False)
