"""A child process that runs one hosted run at a time, so a crash or a hang costs only that run."""

import json
import os
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import IO, Any

from simsift.simulators.process_group import describe_exit, kill_group

STARTUP_SECONDS = 300
KEPT_OUTPUT = 1_000
DRAIN_SECONDS = 5


class ModelProcess:
    def __init__(self, files: Sequence[str], beat_seconds: float) -> None:
        self._files, self._beat_seconds = files, beat_seconds
        self._process: subprocess.Popen[bytes] | None = None
        self._replies: queue.Queue[bytes] = queue.Queue()
        self._printed = b""
        self._listener: threading.Thread | None = None

    def run(
        self, request: dict[str, Any], timeout: float, beat: Callable[[], None]
    ) -> dict[str, Any]:
        """The run's outputs or its error. `beat` is called while it lasts, and may raise."""
        try:
            if self._process is None or self._process.poll() is not None:
                self._start()
                self._receive(STARTUP_SECONDS, beat)
            assert self._process and self._process.stdin
            self._printed = b""
            self._process.stdin.write(json.dumps(request).encode() + b"\n")
            self._process.stdin.flush()
            return self._receive(timeout, beat)
        except TimeoutError:
            self.close()
            reason = f"The model gave no result within {timeout:g} seconds."
        except (OSError, ValueError):
            reason = f"The model's process {describe_exit(self.close(grace=1))}."
        except BaseException:
            self.close()
            raise
        if self._listener:  # Its last words may still be in the pipe.
            self._listener.join(DRAIN_SECONDS)
        printed = self._printed.decode(errors="replace").strip()
        return {"error": f"{reason} It last printed: {printed}" if printed else reason}

    def _start(self) -> None:
        self.close()
        # A model has no business with the database's password or anyone's key.
        environment = {k: v for k, v in os.environ.items() if not k.startswith(("SIMSIFT_", "PG"))}
        process = self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "simsift.models.child", *self._files],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=environment,
            start_new_session=True,
        )
        self._replies = queue.Queue()
        threading.Thread(target=_forward, args=(process.stdout, self._replies), daemon=True).start()
        self._listener = threading.Thread(
            target=self._keep_tail, args=(process.stderr,), daemon=True
        )
        self._listener.start()

    def _keep_tail(self, stream: IO[bytes]) -> None:
        with stream:
            while chunk := os.read(stream.fileno(), 65_536):
                self._printed = (self._printed + chunk)[-KEPT_OUTPUT:]

    def _receive(self, timeout: float, beat: Callable[[], None]) -> dict[str, Any]:
        end = time.monotonic() + timeout
        while (left := end - time.monotonic()) > 0:
            with suppress(queue.Empty):
                return dict(json.loads(self._replies.get(timeout=min(left, self._beat_seconds))))
            beat()
        raise TimeoutError

    def close(self, grace: float = 0) -> int:
        """End the process and any that it started. Returns its exit status."""
        process, self._process = self._process, None
        if process is None:
            return 0
        with suppress(subprocess.TimeoutExpired):
            process.wait(grace)
        kill_group(process)
        if process.stdin:
            with suppress(OSError):
                process.stdin.close()
        return process.wait()


def _forward(stream: IO[bytes], replies: "queue.Queue[bytes]") -> None:
    with stream:
        for line in stream:
            replies.put(line)
    replies.put(b"")
