"""A job's row: the small, busy part of its state."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal

Status = Literal["queued", "running", "paused", "succeeded", "failed", "cancelled"]
Mode = Literal["external", "inline", "fanout"]
"""Who simulates: the user's programs, the step itself, or the workers' child processes."""

LIVE = ("queued", "running")
ACTIVE = (*LIVE, "paused")
DELETED = "deleted"
# The phase of a job that has its answer, while runs of its user's tries are open.
TRIES = "tries"
# The id of their first run: above any budget, and within the 32 bits of R's integers.
FIRST_TRY = 2**30
# How the error of a job that failed by crashes begins, in every release.
CRASHING = "The job's step kept crashing"


@dataclass
class Job:
    pk: int
    id: str
    project: str
    mode: Mode
    outputs: str
    """The names that each run must report, as JSON."""
    retries: int
    lease_seconds: float
    most_at_once: int
    """How many of its designs fit in one reply."""
    replications: int | None
    seconds: float | None
    status: str = "queued"
    phase: str = "search"
    version: int = 1
    """Rises whenever what a client sees of the job changes."""
    stop: bool = False
    extensions: int = 0
    extension_key: str | None = None
    banked_seconds: float = 0.0
    running_since: float | None = None
    finished_at: float | None = None
    issued: int = 0
    """The highest run id."""
    told: int = 0
    pending: int = 0
    """The runs on offer or leased."""
    round_first: int = 1
    """None of those has a lower id."""
    awaited: int = 0
    may_lack: int = 0
    """The next step is due once at most `may_lack` of the runs up to `awaited` are pending."""
    iteration: int = 0
    """That of the saved checkpoint."""
    last_event: int = 0
    reported_at: float = 0.0
    due_at: float | None = None
    """When the job next needs a step. While one runs, the end of its lease."""
    ticket: int = 0
    """Names the next step, so that a second delivery of one finds nothing to do."""
    lease_token: str | None = None
    lease_until: float | None = None
    crashes: int = 0
    """The weight of the steps that have crashed since one last committed."""
    error: str | None = None
    tried: int = 0
    trying: int = 0
    """The runs offered for tries, and those of them that are open. No other count has them."""

    def is_due(self, now: float) -> bool:
        return self.due_at is not None and self.due_at <= now

    def has_run(self, run: int) -> bool:
        return 0 < run <= self.issued or 0 <= run - FIRST_TRY < self.tried

    @property
    def done(self) -> bool:
        return self.status not in ACTIVE

    @property
    def crashed(self) -> bool:
        """Whether it failed with its search intact."""
        return self.status == "failed" and (self.error or "").startswith(CRASHING)

    @property
    def answered(self) -> bool:
        return self.status == "succeeded" or self.phase == TRIES

    def elapsed(self, now: float) -> float:
        """Seconds spent running, without pauses."""
        return self.banked_seconds + max(now - (self.running_since or now), 0.0)

    def progress(self, now: float) -> dict[str, Any]:
        elapsed, left = self.elapsed(now), []
        if self.seconds is not None:
            left.append(max(self.seconds - elapsed, 0.0))
        if self.replications and self.told and not self.stop:
            left.append(max(elapsed * (self.replications / self.told - 1), 0.0))
        return {
            "replications": self.told,
            "budget": self.replications,
            "pending": 0 if self.done else self.pending,
            "seconds": round(elapsed, 3),
            "budget_seconds": self.seconds,
            "seconds_left": round(min(left), 1) if left and not self.done else None,
        }


def timestamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")[:-6] + "Z"
