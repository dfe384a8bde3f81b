"""Logs as one JSON object a line, with no secret in them."""

import json
import logging
import re
import sys
from contextvars import ContextVar

from simsift.jobs.job import timestamp
from simsift.jobs.keys import PREFIX

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_FIELDS = ("job_id", "method", "path", "status", "milliseconds", "key_id")
_SECRETS = re.compile(
    rf"{PREFIX}[0-9a-f]{{8}}_[0-9a-f]+"
    r"|(?<=://)[^/\s:\"]*:[^\s\"]+(?=@)"
    r"|(?<=password=)[^\s&\"\\]+"
    # Redis repeats the arguments of a command that it does not know, such as HELLO's password.
    r"|(?<=with args beginning with: )(?:[^\"\\]|\\[^n])+"
)


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": timestamp(record.created),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if current := request_id.get():
            entry["request_id"] = current
        entry.update((k, v) for k in _FIELDS if (v := record.__dict__.get(k)) is not None)
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return _SECRETS.sub("***", json.dumps(entry, separators=(",", ":")))


def configure(level: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter())
    # Libraries stay at "warning": their lower levels repeat URLs and messages.
    logging.basicConfig(level=max(logging.WARNING, _number(level)), handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.raiseExceptions = False  # A full disk under the log must not fail a request.
    for name in ("simsift", "app.requests"):
        logging.getLogger(name).setLevel(_number(level))


def _number(level: str) -> int:
    return logging.getLevelNamesMapping()[level.upper()]
