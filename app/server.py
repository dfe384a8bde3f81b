"""`simsift serve`: checking the setup, binding the port, and draining on SIGTERM."""

import gc
import logging
import signal
import socket
import sys
from contextlib import suppress

import uvicorn
from fastapi import FastAPI

from simsift.app.gatekeeper import is_loopback
from simsift.app.main import create_app
from simsift.jobs import keys
from simsift.jobs.database import Database
from simsift.jobs.errors import SetupError
from simsift.jobs.migrate import migrate
from simsift.jobs.settings import Settings
from simsift.models.registry import catalogue
from simsift.workers import logs

log = logging.getLogger(__name__)

DRAIN_SECONDS = 10
# Longer than clients and load balancers keep an idle connection, so they close it first.
KEEP_ALIVE_SECONDS = 75


class _Server(uvicorn.Server):
    def __init__(self, app: FastAPI) -> None:
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            ws="none",
            lifespan="on",
            timeout_keep_alive=KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=DRAIN_SECONDS,
        )
        super().__init__(config)
        self._app = app

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._app.state.service.hub.close()  # Long polls answer now, and streams end.
        await super().shutdown(sockets)


def serve(settings: Settings, host: str, port: int) -> None:
    """Run until SIGTERM or Ctrl-C. Raises SetupError."""
    logs.configure(settings.log_level)
    catalogue(settings.model_files)
    if settings.broker_url:
        from simsift.workers import redis_url

        redis_url.read(settings.broker_url)
    database = Database(settings.database_url)
    migrate(database)
    guarded = keys.required(database)
    if not guarded and not is_loopback(host):
        raise SetupError(
            f"Without keys, anyone who can reach {host or 'this machine'} could use the server. "
            "Run `simsift keys create` first, or serve on 127.0.0.1."
        )
    database.close()
    listener = _bind(host, port)
    _allow_many_connections()
    server = _Server(create_app(settings))
    gc.freeze()
    shown = f"[{host}]" if ":" in host else host
    log.info("Serving on http://%s:%d", shown, listener.getsockname()[1])
    log.info("The database is %s", database.name)
    if not guarded:
        log.warning(
            "There are no keys, so whoever reaches this port may do anything. "
            "Before you put a proxy in front, run `simsift keys create`."
        )
    # Uvicorn raises the signal again once it has drained; a clean stop should exit with 0.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with suppress(KeyboardInterrupt):
        server.run([listener])


def _bind(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        reason = (error.strerror or str(error)).split(" (")[0]
        raise SetupError(f"Cannot listen on {host} port {port}: {reason}.") from None


def _allow_many_connections() -> None:
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            wanted = 65_536 if hard == resource.RLIM_INFINITY else hard
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
