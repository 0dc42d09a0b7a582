"""One run at a time in a store's folder.

The lock dies with its process, so a killed run never blocks the next. Object stores and some
file systems have no such lock; there the completion records keep two runs' chunks apart.
"""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

from ...errors import InputError
from .objects import is_url
from .store import RECORDS

LOCK = f"{RECORDS}/lock"


@contextlib.contextmanager
def locked(location: str, name: str = LOCK) -> Iterator[None]:
    if is_url(location) or sys.platform == "win32":
        yield
        return
    import fcntl

    path = Path(location, name)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("a")
    except OSError as error:
        raise InputError(
            f"{location}: cannot write here ({error.strerror}). Change --out."
        ) from None
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"{location}: another run is writing here. Wait for it, or choose another --out."
            ) from None
        except OSError:
            pass
        else:
            for leftover in Path(location).rglob("*.partial") if name == LOCK else ():
                leftover.unlink(missing_ok=True)
        yield
