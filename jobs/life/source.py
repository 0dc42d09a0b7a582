"""The options of a job that takes DATA."""

from typing import Any

from ...cluster.pool import Compute
from .read import Reading


class DataOptions(Reading, Compute, total=False):
    pass


def split_options(options: DataOptions) -> tuple[Reading, Compute]:
    compute: Any = {
        key: value for key, value in options.items() if key in Compute.__optional_keys__
    }
    reading: Any = {key: value for key, value in options.items() if key not in compute}
    return reading, compute
