"""Signals through Redis: steps as Celery tasks, wake-ups by publish and subscribe.

A thread sends them, so no request or step waits on Redis. Whatever cannot be sent is dropped,
since the sweeper and the pollers find the same facts in the database.
"""

import logging
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import redis
from celery import Celery
from redis.backoff import NoBackoff
from redis.retry import Retry

from simsift.jobs.settings import Settings
from simsift.jobs.store import Topic
from simsift.workers import redis_url

log = logging.getLogger(__name__)

QUEUE = "simsift"
CHANNEL = "simsift.wake"
STEP_TASK = "simsift.step"
TIMEOUT_SECONDS = 2
OUTBOX_SIZE = 50_000
PROBE = "simsift.probe"
# By a piece of the error, which itself may name hosts.
_CAUSES = {
    "maxmemory": "is out of memory (maxmemory)",
    "ReadOnlyError": "is read-only",
    "MISCONF": "cannot save to its disk",
    "CERTIFICATE_VERIFY_FAILED": "has a certificate that cannot be verified",
    "AuthenticationError": "refuses the password",
    "NoPermissionError": "refuses simsift's user a permission",
}


def celery_app(settings: Settings) -> Any:
    url = redis_url.read(settings.broker_url or "")
    app = Celery("simsift", broker=url.plain, set_as_current=False)
    app.conf.update(
        # Another program's CELERY_BROKER_URL would otherwise come first.
        broker_read_url=url.plain,
        broker_write_url=url.plain,
        broker_use_ssl=url.tls or False,
        task_default_queue=QUEUE,
        accept_content=["json"],
        task_ignore_result=True,
        task_publish_retry=False,
        # The database's leases, not Celery's acknowledgements, bring back a lost step.
        task_acks_late=False,
        task_time_limit=settings.step_timeout_seconds,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
        worker_proc_alive_timeout=120,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        broker_transport_options={
            "socket_timeout": TIMEOUT_SECONDS + 3,
            "socket_connect_timeout": TIMEOUT_SECONDS,
            "socket_keepalive": True,
            # An acknowledgement that fails in an outage would hold the worker's slot for ever.
            "ack_emulation": False,
            **url.socket,
        },
    )
    return app


class Broker:
    def __init__(self, settings: Settings) -> None:
        self._app = celery_app(settings)
        url = redis_url.read(settings.broker_url or "")
        options = dict.fromkeys(("socket_timeout", "socket_connect_timeout"), TIMEOUT_SECONDS)
        self._redis = redis.Redis.from_url(
            url.plain, retry=Retry(NoBackoff(), 1), **options | url.socket | url.tls
        )
        self._outbox: queue.Queue[tuple[int, int | Topic] | None] = queue.Queue(OUTBOX_SIZE)
        self._closed = threading.Event()
        self._producer: Any = None
        self._sender = threading.Thread(target=self._send_all, name="broker-sender", daemon=True)

    def start(self) -> None:
        self._sender.start()

    def step(self, pk: int, ticket: int) -> None:
        with suppress(queue.Full):
            self._outbox.put_nowait((pk, ticket))

    def wake(self, pk: int, topic: Topic) -> None:
        with suppress(queue.Full):
            self._outbox.put_nowait((pk, topic))

    def backlog(self) -> int | None:
        try:
            length: Any = self._redis.llen(QUEUE)
        except (redis.RedisError, OSError):
            return None
        return int(length) + self._outbox.qsize()

    def healthy(self) -> bool:
        return self.trouble() is None

    def trouble(self) -> str | None:
        try:
            self._redis.set(PROBE, 1, px=1000)  # A write, as queueing a step is.
        except (redis.RedisError, OSError) as error:
            told = f"{type(error).__name__}: {error}"
            cause = next((cause for sign, cause in _CAUSES.items() if sign in told), None)
            return f"Redis {cause or 'does not answer'}, so steps wait. Results are still taken."
        return None

    def close(self) -> None:
        self._closed.set()
        with suppress(queue.Full):
            self._outbox.put_nowait(None)
        if self._sender.is_alive():
            self._sender.join(TIMEOUT_SECONDS)

    def _send_all(self) -> None:
        away = False
        while (message := self._outbox.get()) is not None:
            try:
                self._send(*message)
                away = False
            except Exception as error:
                if not away:
                    log.warning("Redis is unavailable: %s", error)
                away = True
                self._disconnect()
                time.sleep(0.1)
                with suppress(queue.Empty):
                    while self._outbox.get_nowait() is not None:
                        pass
                    return

    def _send(self, pk: int, what: int | Topic) -> None:
        if isinstance(what, str):
            self._redis.publish(CHANNEL, f"{pk} {what}")
            return
        if self._producer is None:
            connection = self._app.connection_for_write(transport_options={"max_retries": 0})
            self._producer = self._app.amqp.Producer(connection)
        self._app.send_task(STEP_TASK, (pk, what), producer=self._producer, ignore_result=True)

    def _disconnect(self) -> None:
        producer, self._producer = self._producer, None
        if producer is not None:
            with suppress(Exception):
                producer.connection.collect()

    def listen(self, wake: Callable[[int, Any], None]) -> None:
        """From now on, pass every process's wake-ups to `wake`."""
        threading.Thread(target=self._listen, args=(wake,), name="listener", daemon=True).start()

    def _listen(self, wake: Callable[[int, Any], None]) -> None:
        while not self._closed.is_set():
            subscriptions: Any = self._redis.pubsub
            with suppress(redis.RedisError, OSError, ValueError), subscriptions() as channel:
                channel.subscribe(CHANNEL)
                while not self._closed.is_set():
                    if message := channel.get_message(ignore_subscribe_messages=True, timeout=1):
                        pk, topic = message["data"].decode().split()
                        wake(int(pk), topic)
            self._closed.wait(0.5)
