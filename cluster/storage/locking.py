"""One run at a time in a store's folder.

The lock dies with its process, so a killed run never blocks the next. Object stores and some
file systems have no such lock; there the completion records keep two runs' chunks apart.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import locket

from ...errors import InputError
from .objects import is_url, remove_unfinished
from .store import RECORDS

LOCK = f"{RECORDS}/lock"


@contextlib.contextmanager
def locked(location: str, name: str = LOCK) -> Iterator[None]:
    if is_url(location):
        yield
        return
    path = Path(location, name)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.open("a").close()
    except OSError as error:
        raise InputError(
            f"{location}: cannot write here ({error.strerror}). Change --out."
        ) from None
    with contextlib.ExitStack() as held:
        try:
            held.enter_context(locket.lock_file(str(path), timeout=0))
        except locket.LockError:
            raise InputError(
                f"{location}: another run is writing here. Wait for it, or choose another --out."
            ) from None
        except OSError:
            pass
        else:
            if name == LOCK:
                remove_unfinished(location)
        yield
