"""Prometheus metrics. Requests and runs are this process's; the rest are the whole database's."""

from typing import get_args

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
)

from simsift.jobs.job import Status

BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30)


class Metrics:
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def gauge(name: str, meaning: str, *labels: str) -> Gauge:
            return Gauge(f"simsift_{name}", meaning, labels, registry=registry)

        self.requests = Counter(
            "simsift_requests",
            "Requests answered",
            ("method", "route", "status"),
            registry=registry,
        )
        self.seconds = Histogram(
            "simsift_request_seconds",
            "Time to a reply's headers, long polls included",
            ("route",),
            buckets=BUCKETS,
            registry=registry,
        )
        self.told = Counter("simsift_results", "Results accepted by tell", registry=registry)
        self.waiting = gauge("waiting_requests", "Long polls and event streams that await news")
        self.database_up = gauge("database_up", "Whether the database takes writes")
        self.queue_up = gauge("queue_up", "Whether steps can be queued")
        self._jobs = gauge("jobs", "Jobs by status", "status")
        self._pending = gauge("pending_runs", "Runs of running jobs that await a result")
        self._delay = gauge("step_delay_seconds", "How long the oldest due step has waited")

    def take_census(self, statuses: dict[str, int], pending: int, delay: float) -> None:
        for status in get_args(Status):
            self._jobs.labels(status).set(statuses.get(status, 0))
        self._pending.set(pending)
        self._delay.set(delay)

    def text(self) -> bytes:
        return generate_latest(self._registry)
