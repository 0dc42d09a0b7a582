"""Writing an output file."""

from pathlib import Path

from ...errors import RunError
from ...jobs.shared.files import write_whole


def write_file(path: Path, content: bytes) -> None:
    try:
        write_whole(path, content)
    except OSError as error:
        raise RunError(
            f"{path}: cannot be written ({error.strerror}). Choose another path."
        ) from None
