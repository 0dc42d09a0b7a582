"""Text files as people save them: any byte-order mark, UTF-16, a Windows code page."""

import codecs
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError

FilePath = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class SavedText(os.PathLike[str]):
    """An input file's text from a store, in place of its path. `table` is one that it refers to."""

    source: str
    text: str
    table: dict[str, Any] | None = None

    def __fspath__(self) -> str:
        return self.source

    __str__ = __fspath__


def read_bytes(path: FilePath, limit: int) -> bytes:
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({reason}). Check the path.") from None
    if len(data) > limit:
        raise InputError(f"{path}: is over the limit of {limit // 2**20} MB. Check the path.")
    return data


def decode(data: bytes, path: FilePath, warnings: list[str], encoding: str | None = None) -> str:
    """The text, with plain line ends. A fallback to a code page is noted in `warnings`."""
    declared = encoding or _wide_encoding(data)
    try:
        text = data.decode(declared or "utf-8")
    except LookupError:
        raise InputError(
            f"--encoding {encoding} is unknown. Try cp1252, gbk or shift_jis."
        ) from None
    except UnicodeError as error:
        if declared:
            raise InputError(
                f"{path}: is not valid {declared} ({error}). Save it as UTF-8."
            ) from None
        # Every usual code page agrees on digits and ASCII, so only labels can be affected.
        text = data.decode("cp1252", errors="replace")
        warnings.append(
            f"{path} is not UTF-8 and was read as Windows-1252. If names look wrong, give "
            "--encoding, or save it as UTF-8."
        )
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{path}: is not a text file. Check the path, or save it as UTF-8 text.")
    return text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return None
