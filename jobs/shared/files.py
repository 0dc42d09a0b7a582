"""Output files, which appear whole or not at all."""

import errno
import os
import shutil
import uuid
from pathlib import Path

from ...inputs.text import FilePath


def write_whole(path: FilePath, content: bytes) -> None:
    """Writes beside `path` and then renames, so that a failure leaves any old file as it was."""
    if Path(path).exists() and not Path(path).is_file():
        Path(path).write_bytes(content)  # a pipe or a device cannot be replaced
        return
    target = Path(os.path.realpath(path))
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("xb") as file:
            if target.exists():
                shutil.copymode(target, partial)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
