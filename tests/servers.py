"""Throwaway servers, each a real process that its owner starts and ends."""

import glob
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

import httpx
import psutil
import psycopg
import redis

SIMSIFT = [sys.executable, "-P", "-m", "simsift"]


class Missing(Exception):
    """A server's program is not installed."""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def until(condition, seconds=90, what="the condition"):
    """The first true value of `condition()`."""
    end = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < end, f"Gave up waiting for {what}."
        time.sleep(0.03)
    return value


def environment(**settings):
    """This process's environment with only these simsift settings."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("SIMSIFT_")}
    return kept | {f"SIMSIFT_{name.upper()}": str(value) for name, value in settings.items()}


def unprivileged(folder):
    """Options for a server that works in this folder, and refuses to run as root."""
    if os.geteuid():
        return {"cwd": folder}
    shutil.chown(folder, "nobody")
    return {"cwd": folder, "user": "nobody"}


class Certificate:
    """For 127.0.0.1, and signed by itself."""

    def __init__(self, folder):
        if not shutil.which("openssl"):
            raise Missing("OpenSSL is not installed.")
        self.file, self.key = folder / "certificate.pem", folder / "key.pem"
        command = ["openssl", "req", "-x509", "-nodes", "-out", self.file, "-keyout", self.key]
        command += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-subj", "/CN=test"]
        command += ["-addext", "subjectAltName=IP:127.0.0.1"]
        subprocess.run(command, check=True, capture_output=True)


class Process:
    stop_signal = signal.SIGTERM

    def __init__(self, command, **options):
        self.command, self.options, self.process = command, options, None
        self._log = tempfile.NamedTemporaryFile()  # noqa: SIM115

    @property
    def log(self):
        return Path(self._log.name).read_text(errors="replace")

    def ready(self):
        raise NotImplementedError

    def launch(self):
        self._log_start = len(self.log)
        with open(self._log.name, "ab") as log:
            self.process = subprocess.Popen(
                self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **self.options
            )
        return self

    def wait_ready(self):
        def up():
            assert self.process.poll() is None, f"{self.command} ended:\n{self.log}"
            return self.ready()

        try:
            until(up, what=self.command)
        except BaseException:
            self.kill()
            raise
        return self

    def start(self):
        return self.launch().wait_ready()

    @property
    def running(self):
        return self.process is not None and self.process.poll() is None

    def family(self):
        if not self.running:
            return []
        parent = psutil.Process(self.process.pid)
        return [parent, *parent.children(recursive=True)]

    def send(self, number):
        """Signal the process and all its descendants."""
        for member in self.family():
            with suppress(psutil.NoSuchProcess):
                member.send_signal(number)

    def kill(self):
        self.send(signal.SIGKILL)
        if self.process:
            self.process.wait()

    def stop(self):
        """Ask it to end, and return its exit status."""
        self.process.send_signal(self.stop_signal)
        return self.process.wait(60)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()


class Postgres(Process):
    # Ends its sessions and removes its shared memory, which a kill would leave behind.
    stop_signal = signal.SIGQUIT
    password = "s3cret-pg-password"

    def __init__(self, *settings, parent=None, copy_of=None):
        """With `copy_of`, it is a standby of that server."""
        found = sorted(glob.glob("/usr/lib/postgresql/*/bin/initdb")) or [shutil.which("initdb")]
        if found[-1] is None:
            raise Missing("Postgres is not installed.")
        programs, self.port = Path(found[-1]).resolve().parent, free_port()
        self.folder = Path(tempfile.mkdtemp(prefix="simsift-postgres-", dir=parent))
        (self.folder / "password").write_text(self.password)
        options = unprivileged(self.folder)
        create = [programs / "initdb", "-U", "simsift", "--pwfile=password", "-A", "md5"]
        create += ["-E", "UTF8", "--no-locale", "--wal-segsize=1"]
        if copy_of:
            create = [programs / "pg_basebackup", "--checkpoint=fast", "-d", copy_of.url()]
        create += ["-D", "data", "--no-sync"]
        subprocess.run(create, check=True, capture_output=True, **options)
        settings = ["listen_addresses=127.0.0.1", "unix_socket_directories=", *settings]
        command = [programs / "postgres", "-D", "data", "-p", str(self.port)]
        super().__init__(command + [f"--{setting}" for setting in settings], **options)
        if copy_of:
            self.follow(copy_of)

    def follow(self, primary):
        """From its next start, be a standby."""
        (self.folder / "data" / "standby.signal").touch()
        with open(self.folder / "data" / "postgresql.conf", "a") as file:
            print(f"primary_conninfo = '{primary.url()}'", file=file)

    def url(self, database="postgres"):
        return f"postgresql://simsift:{self.password}@127.0.0.1:{self.port}/{database}"

    def ready(self):
        with suppress(psycopg.OperationalError), psycopg.connect(self.url()):
            return True

    def query(self, sql):
        with psycopg.connect(self.url(), autocommit=True) as connection:
            cursor = connection.execute(sql)
            return cursor.description and cursor.fetchall()

    def new_database(self):
        self.query(f"CREATE DATABASE {(name := f'db_{uuid.uuid4().hex}')}")
        return self.url(name)

    def set_read_only(self, on):
        """As a managed server does, in a failover or when its disk is nearly full."""
        self.query(f"ALTER SYSTEM SET default_transaction_read_only = {on}")
        self.query("SELECT pg_reload_conf()")
        until(lambda: self.query("SHOW transaction_read_only") == [("on" if on else "off",)])

    def __exit__(self, *_):
        self.send(signal.SIGCONT)
        self.stop()
        shutil.rmtree(self.folder, ignore_errors=True)


class Redis(Process):
    password = "s3cret/redis@password"

    def __init__(self, certificate=None):
        """With a certificate it is as a managed one: it speaks only TLS, and wants a password."""
        if not shutil.which("redis-server"):
            raise Missing("Redis is not installed.")
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        command = ["redis-server", "--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]
        if certificate:
            self.url = f"rediss://:{quote(self.password, '')}@127.0.0.1:{self.port}/0"
            self.url += f"?ssl_ca_certs={certificate.file}"
            command += ["--port", "0", "--tls-port", str(self.port), "--tls-auth-clients", "no"]
            command += ["--tls-cert-file", certificate.file, "--tls-key-file", certificate.key]
            command += ["--requirepass", self.password]
        super().__init__(command, cwd=tempfile.gettempdir())
        self.client = redis.Redis.from_url(self.url, retry=None)

    def ready(self):
        with suppress(redis.RedisError):
            return self.client.ping()

    def limit_memory(self, size):
        """In bytes; 0 is no limit."""
        self.client.config_set("maxmemory", size)


class Server(Process):
    """`simsift serve`. Settings are named as in the environment, less the prefix."""

    def __init__(self, database_url, *, arguments=(), **settings):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.settings = {"database_url": database_url, "processes": 1} | settings
        command = [*SIMSIFT, "serve", "--port", str(self.port), *arguments]
        super().__init__(command, env=environment(**self.settings))
        self.http = httpx.Client(base_url=self.url, timeout=120, trust_env=False)

    def ready(self):
        with suppress(httpx.TransportError):
            return self.http.get("/healthz").status_code == 200

    def run_aside(self, *arguments, **settings):
        """Start a simsift command with this server's settings."""
        command, env = [*SIMSIFT, *arguments], environment(url=self.url, **self.settings | settings)
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(command, env=env, text=True, **pipes)

    def run(self, *arguments, **settings):
        printed = (process := self.run_aside(*arguments, **settings)).communicate()
        return subprocess.CompletedProcess(process.args, process.returncode, *printed)

    def create_key(self, project="default", role="admin"):
        made = self.run("keys", "create", "--project", project, "--role", role)
        assert made.returncode == 0, made.stderr
        return made.stdout.split()[-1]


class Worker(Process):
    def __init__(self, **settings):
        super().__init__([*SIMSIFT, "worker"], env=environment(**{"processes": 1} | settings))

    def ready(self):
        return "The worker is ready" in self.log[self._log_start :]
