"""A user's Python or Numba function, called on batches of points wherever the task runs."""

import contextlib
import functools
import inspect
import sys
import threading
import traceback
import types
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from ...errors import InputError
from ...inputs.arguments import suggestion
from ...kernels.arrays import Floats

Objective = str | Callable[..., Any]

RAISED, TIMED_OUT = 1, 2

_LOADING = threading.Lock()


class Called(NamedTuple):
    values: Floats
    """A row for each point, of NaN where the call failed."""
    failures: Floats
    """0, RAISED or TIMED_OUT."""
    message: str
    """About the first failure."""


def failed(kind: int, message: str) -> Called:
    return Called(np.full((1, 1), np.nan), np.full(1, kind), message)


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
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename != __file__]
    where = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {str(error)[:500]}{where}"


@functools.cache
def _compiled_loop() -> Callable[..., None]:
    import numba

    @numba.njit(nogil=True)
    def call_each(function: Any, points: Floats, out: Floats) -> None:
        for i in range(len(points)):
            out[i, 0] = function(points[i])

    return call_each


@dataclass(frozen=True)
class UsersFunction:
    """It takes one array and then `args`, or else one argument named for each variable."""

    name: str
    variables: list[str]
    given: Callable[..., Any] | None = None
    path: str = ""
    source: str = ""
    args: tuple[object, ...] = ()

    @classmethod
    def of(cls, objective: Objective, variables: list[str], args: object = ()) -> Self:
        # Imported here, so that a process that only calls the function starts quickly.
        from ...inputs.schema import MAX_BYTES
        from ...inputs.text import decode, read_bytes

        extra = tuple(args) if isinstance(args, tuple | list) else (args,)
        if callable(objective):
            name = getattr(objective, "__name__", "the function")
            return cls(name, variables, objective, args=extra)
        file, _, name = str(objective).rpartition(":")
        if not file or not name.isidentifier():
            raise InputError(f"--objective is '{objective}'. Write it as file.py:function.")
        source = decode(read_bytes(file, MAX_BYTES), file, [])
        return cls(name, variables, None, str(Path(file).expanduser().resolve()), source, extra)

    def load(self) -> Any:
        if self.given is not None:
            return self.given
        with _LOADING:
            found = {k: v for k, v in vars(_module(self.path, self.source)).items() if callable(v)}
        if self.name not in found:
            raise InputError(
                f"{self.path}: has no function '{self.name}'. {suggestion(self.name, found)}"
            )
        return found[self.name]

    def _of_a_point(self) -> Callable[[Floats], Any]:
        function = self.load()
        if self.args:
            return lambda point: function(point, *self.args)
        try:
            names = set(inspect.signature(function).parameters)
        except (TypeError, ValueError):
            names = set()
        if names >= set(self.variables) and len(self.variables) > 1:
            return lambda point: function(**dict(zip(self.variables, point.tolist(), strict=True)))
        return function

    def failure(self, what: str, point: Floats) -> str:
        pairs = zip(self.variables, point.tolist(), strict=True)
        return f"{self.name} {what} at {', '.join(f'{name} = {x!r}' for name, x in pairs)}"

    def first_call(self, point: Floats) -> tuple[list[str], Called]:
        """With the names of its outputs, of which there are none if it failed."""
        call = self._of_a_point()
        try:
            with np.errstate(all="ignore"):
                value = call(point.copy())
            keys = value if isinstance(value, Mapping) else getattr(value, "_fields", None)
            labels = [*map(str, keys)] if keys else [f"y{i}" for i in range(np.size(value))]
            return labels, Called(np.array([_row(value, labels)], float), np.zeros(1), "")
        except (Exception, SystemExit) as error:
            return [], failed(RAISED, self.failure(f"raised {_described(error)}", point))

    def caller(self, labels: list[str]) -> Callable[[Floats], Called]:
        call, is_single = self._of_a_point(), len(labels) == 1
        is_compiled = is_single and hasattr(call, "nopython_signatures")

        def each(points: Floats) -> Called:
            values, failures = np.full((len(points), len(labels)), np.nan), np.zeros(len(points))
            if is_compiled:
                with contextlib.suppress(Exception):  # found again below, with its point
                    _compiled_loop()(call, points.copy(), values)
                    return Called(values, failures, "")
            message = ""
            with np.errstate(all="ignore"):
                for i, point in enumerate(points.copy()):
                    try:
                        value = call(point)
                        if is_single and isinstance(value, float):
                            values[i, 0] = value
                        else:
                            values[i] = _row(value, labels)
                    except (Exception, SystemExit) as error:
                        failures[i] = RAISED
                        message = message or self.failure(f"raised {_described(error)}", points[i])
            return Called(values, failures, message)

        return each


def _row(value: Any, labels: list[str]) -> Floats:
    if isinstance(value, Mapping):
        named = {str(key): x for key, x in value.items()}
        value = [named[label] for label in labels] if set(named) == set(labels) else None
    row = np.ravel(value)
    if row.dtype.kind == "O":  # such as a Fraction; and None, which NumPy would take for NaN
        row = np.array([float(x) for x in row if x is not None])
    if len(row) != len(labels) or not labels or row.dtype.kind not in "biuf":
        wanted = "one real number" if len(labels) <= 1 else f"the numbers {', '.join(labels)}"
        raise TypeError(f"its result is not {wanted}")
    return row
