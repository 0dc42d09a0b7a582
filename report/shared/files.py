"""Writing an output file."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from ...errors import RunError


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise RunError(
            f"{path}: cannot be written ({error.strerror}). Choose another path."
        ) from None
