"""Why the store cannot do what was asked. Faulty input raises SpecError instead."""

import errno

READ_ONLY, FULL = "is read-only", "has no room left on its disk"


class StoreError(Exception):
    pass


class NotFound(StoreError):
    """No such job, in this project."""


class Conflict(StoreError):
    """The job's state does not allow it."""


class TooMany(StoreError):
    """A limit on use that will clear with time."""


class Unavailable(StoreError):
    """The database is away or full. Nothing is wrong with the request, so try it again."""

    def __init__(self, reason: str, cause: str | None = None) -> None:
        """The driver's `reason` may name hosts. Anyone may be told the `cause`."""
        super().__init__(reason)
        self.cause = cause

    @property
    def summary(self) -> str:
        return f"The database is unavailable{f': it {self.cause}' if self.cause else ''}."


def found_no_room(error: BaseException) -> bool:
    """Whether this machine's own disk is full, as when a model that was just compiled is saved."""
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


class SetupError(ValueError):
    """A setting or a database that simsift cannot start with."""
