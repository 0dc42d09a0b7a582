"""A user's Python or Numba function, called on batches of points wherever the task runs."""

import functools
import inspect
import sys
import threading
import traceback
import types
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numba
import numpy as np

from ...errors import InputError
from ...inputs.arguments import suggestion
from ...inputs.schema import MAX_BYTES
from ...inputs.text import decode, read_bytes
from ...kernels.arrays import Floats

Objective = str | Callable[..., Any]

_LOADING = threading.Lock()


@functools.cache
def _module(path: str, source: str) -> types.ModuleType:
    """From the text, so that workers need not see the file."""
    module = types.ModuleType(f"wearout_objective_{abs(hash((path, source)))}")
    module.__file__ = path
    sys.modules[module.__name__] = module
    sys.path.append(str(Path(path).parent))
    try:
        exec(compile(source, path, "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{path}: failed to load: {_described(error)}. Correct the file."
        ) from None
    return module


def _described(error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)[1:]
    where = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {str(error)[:500]}{where}"


@numba.njit(nogil=True)
def _call_each(function: Any, points: Floats, out: Floats) -> None:
    for i in range(len(points)):
        out[i] = function(points[i])


@dataclass(frozen=True)
class UsersFunction:
    name: str
    variables: list[str]
    given: Callable[..., Any] | None = None
    path: str = ""
    source: str = ""

    @classmethod
    def of(cls, objective: Objective, variables: list[str]) -> Self:
        if callable(objective):
            return cls(getattr(objective, "__name__", "the function"), variables, objective)
        file, _, name = str(objective).rpartition(":")
        if not file or not name.isidentifier():
            raise InputError(f"--objective is '{objective}'. Write it as file.py:function.")
        source = decode(read_bytes(file, MAX_BYTES), file, [])
        return cls(name, variables, None, str(Path(file).expanduser().resolve()), source)

    def _load(self) -> Any:
        if self.given is not None:
            return self.given
        with _LOADING:
            found = {k: v for k, v in vars(_module(self.path, self.source)).items() if callable(v)}
        if self.name not in found:
            raise InputError(
                f"{self.path}: has no function '{self.name}'. {suggestion(self.name, found)}"
            )
        return found[self.name]

    def batched(self) -> Callable[[Floats], Floats]:
        """A function from rows of points to values.

        The user's takes one array, or else one argument named for each variable.
        """
        function = self._load()
        try:
            names = set(inspect.signature(function).parameters)
        except (TypeError, ValueError):
            names = set()
        by_name = len(names) > 1 and names >= set(self.variables) and len(self.variables) > 1

        def one(point: Floats) -> float:
            try:
                value = (
                    function(**dict(zip(self.variables, point.tolist(), strict=True)))
                    if by_name
                    else function(point.copy())
                )
                return value if type(value) is float else float(np.asarray(value).item())
            except (Exception, SystemExit) as error:
                at = ", ".join(
                    f"{name} = {x!r}"
                    for name, x in zip(self.variables, point.tolist(), strict=True)
                )
                raise InputError(
                    f"{self.name} raised {_described(error)} at {at}. Correct it, or return NaN "
                    "where it is undefined. With --out, finished restarts are kept."
                ) from None

        def each(points: Floats) -> Floats:
            if numba.extending.is_jitted(function) and not by_name:
                try:
                    _call_each(function, points.copy(), out := np.empty(len(points)))
                    return out
                except Exception:  # found again below, with its point
                    pass
            with np.errstate(all="ignore"):
                return np.array([one(point) for point in points], float)

        return each
