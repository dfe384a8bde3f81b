"""A disk that can fill up."""

import os
import resource
import shutil
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from tests.servers import until


class Disk:
    """A file system of its own. Where this user may not mount one, a limit on processes' files."""

    SIZE = 2**32

    def __enter__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="simsift-disk-"))
        self.folder.chmod(0o1777)
        self.mounted = os.geteuid() == 0 and self._mount(f"size={self.SIZE},mode=1777")
        return self

    def __exit__(self, *_):
        if self.mounted:
            subprocess.run(["umount", "--lazy", self.folder], check=True)
        shutil.rmtree(self.folder, ignore_errors=True)

    def _mount(self, options):
        command = ["mount", "-t", "tmpfs", "-o", options, "tmpfs", self.folder]
        return subprocess.run(command, capture_output=True).returncode == 0

    def leave(self, room, *writers):
        """So many bytes are free from now on; with None, plenty. `writers` are servers."""
        if self.mounted:
            # A size below what is in use is refused, and that may grow meanwhile.
            until(lambda: self._mount(f"remount,size={self._size(room)}"))
            return
        for process in (process for writer in writers for process in writer.family()):
            with suppress(psutil.NoSuchProcess):
                _, most = process.rlimit(resource.RLIMIT_FSIZE)
                process.rlimit(resource.RLIMIT_FSIZE, (most if room is None else room + 1, most))

    @contextmanager
    def full(self, *writers):
        self.leave(0, *writers)
        try:
            yield
        finally:
            self.leave(None, *writers)

    def _size(self, room):
        return self.SIZE if room is None else shutil.disk_usage(self.folder).used + room
