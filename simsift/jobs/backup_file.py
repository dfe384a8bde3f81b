"""A backup is an ordinary SQLite database, whose header also holds a mark and a checksum.

SQLite itself would notice a file that is cut short, but not a changed digit in a result.
"""

import os
import zlib
from pathlib import Path
from typing import IO

from simsift.jobs.errors import SetupError

# Offsets in SQLite's header. It leaves the last two fields to the application.
HEADER_BYTES, WRITE_VERSION, USER_VERSION, APPLICATION_ID = 100, 18, 60, 68
WITH_LOG = 2
MARK = b"ssft"


def _checksum(file: IO[bytes]) -> bytes:
    file.seek(HEADER_BYTES)
    value = 0
    while block := file.read(2**20):
        value = zlib.crc32(block, value)
    return value.to_bytes(4, "big")


def seal(path: Path) -> None:
    """Mark a closed database as a backup, and wait for the disk."""
    with open(path, "r+b") as file:
        for place, value in ((USER_VERSION, _checksum(file)), (APPLICATION_ID, MARK)):
            file.seek(place)
            file.write(value)
        file.flush()
        os.fsync(file.fileno())


def _header(path: Path) -> bytes:
    with open(path, "rb") as file:
        return file.read(HEADER_BYTES)


def is_sealed(path: Path) -> bool:
    """A backup that has since been opened for use has a log, and is a backup no more."""
    header = _header(path)
    return header[APPLICATION_ID:][:4] == MARK and header[WRITE_VERSION] != WITH_LOG


def require_whole(path: Path) -> None:
    """Raises SetupError."""
    if is_sealed(path):
        with open(path, "rb") as file:
            if _checksum(file) != _header(path)[USER_VERSION:][:4]:
                raise SetupError(f"{path} is cut short or damaged: its checksum does not match.")
