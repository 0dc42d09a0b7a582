"""What many tests share."""

import hashlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import xarray as xr
from forked import run_forked
from hypothesis import strategies as st

from wearout.kernels.formulas.formula import parse
from wearout.kernels.formulas.graph import Graph
from wearout.kernels.formulas.machine import evaluate

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
REFERENCE = EXAMPLES / "plastic-package.toml"
COMMAND = Path(sys.executable).parent / "wearout"
K_B = 8.617333262e-5
HANG_SECONDS = 600
"""Only a hang takes this long, however slow the machine."""


def run(*arguments, code=0, **options):
    """The installed command. Dask's processes, and subprocess options, get a new interpreter."""
    command = [COMMAND, *map(str, arguments)]
    if set(options) - {"cwd"} or {"--workers", "--cluster", "--scheduler"} & set(command):
        done = subprocess.run(command, capture_output=True, text=True, **options)
    else:
        done = run_forked(command, **options)
    assert done.returncode == code, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def run_json(*arguments, **options):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    document = json.loads(run(*arguments, "--json", **options).stdout, parse_constant=refuse)
    assert isinstance(document["warnings"], list)
    return document


def compute(formula, **inputs):
    graph = Graph()
    term = parse(formula).lower(graph, {name: graph.input(i) for i, name in enumerate(inputs)})
    return evaluate(graph.tape([term]), np.array(list(inputs.values()), float))[0]


def formulas(*names):
    """A Hypothesis strategy for any formula of these names."""
    forms = [
        *(f"({{}} {sign} {{}})" for sign in ("+", "-", "*", "/", "**")),
        *(f"{name}({{}})" for name in ("exp", "log", "sqrt", "abs", "sin", "cos", "-")),
        *("min({}, {})", "max({}, {})", "where({} < {}, {}, 2)", "where({} >= 0, inf, {})"),
    ]
    return st.recursive(
        st.sampled_from([*names, *names, "0", "1", "2", "0.3", "1e300", "inf"]),
        lambda part: st.builds(str.format, st.sampled_from(forms), part, part, part),
        max_leaves=16,
    )


def device_text(*, parameters="", unit="h", **mechanisms):
    """A device file. A mechanism is the lines of its table, or just a life to draw."""
    tables = [
        f"[mechanisms.{name}]\n"
        + (f'formula = "life"\nlife = {body}' if body[0] in "{0123456789" else body)
        for name, body in mechanisms.items()
    ]
    return "\n".join([f'time_unit = "{unit}"', "[parameters]", parameters, *tables, ""])


def weibull(scale, shape):
    return f'{{ dist = "weibull", scale = {scale}, shape = {shape} }}'


def stored(path):
    return xr.open_zarr(path).load()


def covers(result, name, truth, widen=2.0):
    """Whether the 95% interval, stretched to about four standard errors, holds the truth."""
    value, interval = result[name].values, result[f"{name}_interval"].values
    low, high = (value + widen * (interval[..., side] - value) for side in (0, 1))
    return bool(np.all((low <= truth) & (truth <= high)))


def start(*arguments, **options):
    """The installed command, in the background."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([COMMAND, *map(str, arguments)], **pipes, **options)


def wait_for(condition):
    deadline = time.monotonic() + HANG_SECONDS
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


def chunks_done(store):
    return len(list(Path(store).glob("progress/records/c/*/0")))


class Gate:
    """Holds a run after so many chunks, so that it cannot end before a test has struck it."""

    def __init__(self, file):
        self._file = file
        self.variables = {"PYTHONPATH": str(ROOT / "tests/gate"), "GATE": str(file)}
        self.hold_at(10)

    def environment(self, **more):
        return os.environ | self.variables | more

    def hold_at(self, chunks):
        """Each other thread may finish one more."""
        self._chunks = chunks
        self._file.with_suffix(".new").write_text(str(chunks))
        self._file.with_suffix(".new").replace(self._file)

    def wait(self, store, process):
        wait_for(lambda: chunks_done(store) >= self._chunks or process.poll() is not None)
        assert process.poll() is None, process.communicate()

    def open(self):
        self._file.unlink(missing_ok=True)


def contents(store):
    """A digest of every chunk and record, by its key."""
    files = (
        path
        for path in Path(store).glob("**/c/**/*")
        if path.is_file() and path.suffix != ".partial"
    )
    return {
        str(path.relative_to(store)): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in files
    }
