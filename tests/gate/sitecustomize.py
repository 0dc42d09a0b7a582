"""Python runs this as it starts, in the processes that a test's `gate` holds back."""

import os
import time
from pathlib import Path

_replace = os.replace


def _most():
    try:
        return int(Path(os.environ["GATE"]).read_text())
    except FileNotFoundError:
        return float("inf")


def _replace_when_allowed(source, target, **options):
    records, is_record, _ = str(target).partition("progress/records/c/")
    while is_record and len([*Path(records).glob("progress/records/c/*/0")]) >= _most():
        time.sleep(0.05)
    return _replace(source, target, **options)


os.replace = _replace_when_allowed
