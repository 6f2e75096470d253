"""Keeps two programs from writing one wearer's minutes at once."""

from __future__ import annotations

import fcntl
import hashlib
import os
from contextlib import suppress
from pathlib import Path


class Claim:
    """A lock on a small file beside the history. The system lets go of it when its program dies."""

    def __init__(self, history: Path, wearer: str) -> None:
        word = hashlib.sha256(os.fsencode(wearer)).hexdigest()[:12]
        self._path = Path(f"{history.resolve()}-{word}.lock")
        self._descriptor: int | None = None

    def take(self) -> bool:
        """False if another run has it."""
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(self._path, os.O_RDONLY | os.O_CREAT | os.O_CLOEXEC, 0o666)
        except OSError:
            return True  # then the history cannot be written either, and its writer will say so
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            return False
        except OSError:
            pass  # this file system has no locks
        if not os.fstat(descriptor).st_nlink:  # its last holder has just removed it
            os.close(descriptor)
            return self.take()
        self._descriptor = descriptor
        return True

    def release(self) -> None:
        if self._descriptor is not None:
            with suppress(OSError):
                self._path.unlink()
            os.close(self._descriptor)
            self._descriptor = None
