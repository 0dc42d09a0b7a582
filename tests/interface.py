"""The interface as a set of plain facts, one a line. Run as a script to record a release's news."""

import functools
import inspect
import json
import shlex
import sys
import tempfile
import typing
from contextlib import chdir
from pathlib import Path

import click
from click.testing import CliRunner

from wearout import jobs, report
from wearout.cli.main import wearout

FILES = {
    "lots.csv": "lot,units,hours,failures,stress_c\nA,77,1000,0,125\nB,77,500,1,150\n",
    "mission.csv": "hours,use_c\n3504,30\n28032,50\n",
    "slurm.toml": 'kind = "slurm"\n',
    "problem.toml": 'formula = "r + n"\nconstraints = ["x + n >= 1"]\n'
    '[variables]\nx = [-5, 5]\nn = [0, 10, 1]\n[parameters]\nr = "x**2"\n',
}
# In this order, since later lines read what earlier ones write.
COMMAND_LINES = """
example
example logic-chip
example gate-oxide
example htol-measured
example htol-plan
models
simulate logic-chip.toml --samples 3e4 --at 10y --out run.zarr
simulate logic-chip.toml --samples 3e4 --cluster slurm.toml --dry-run
summary run.zarr --at 10y
explain run.zarr
status run.zarr
verify run.zarr
doctor --out run.zarr
mixture gate-oxide.csv --components weibull,weibull --at 100 --restarts 32 --out fit.zarr
mixture gate-oxide.csv --max-components 2 --restarts 32
mixture gate-oxide.csv --components weibull --bootstrap 50 --test-extra 19 --restarts 8
mixture run.zarr --components weibull,lognormal --competing --restarts 8
maxent run.zarr
maxent gate-oxide.csv --order 3
pde run.zarr
htol fit --units 231 --hours 1000 --failures 0 --ea 0.7 --use-c 55 --stress-c 125 --ltpd 3
htol fit --lots lots.csv --mission mission.csv --ea 0.7
htol fit --mission mission.csv --ea 0.5 --stress-c 175
htol power htol-current.csv
htol plan htol-measured.toml --restarts 16
htol sweep htol-plan.toml --vary ea=0.5:0.9:3 --out htol.zarr
htol virtual logic-chip.toml --samples 2e4 --out oven.zarr
sensitivity logic-chip.toml --samples 2048 --output failure --at 30y
sweep logic-chip.toml --vary heating=10,12 --samples 1e4 --at 10y --out sweep.zarr
anneal problem.toml --restarts 8 --out anneal.zarr
run logic-chip.toml --samples 2e4 --out study
example new-chip
example threshold-drift
example automotive
example ishigami
calibrate oven-legs.csv --device new-chip.toml --at 15y --draws 20 --save chip.toml
drift threshold-drift.csv --path power --limit 50 --stress temp_c=arrhenius --use temp_c=85 --at 9y
uncertainty chip.toml --at 60y --target-ppm 1e4 --draws 40 --samples 1e4 --out unknowns.zarr
tail logic-chip.toml --at 1000 --probability 1e-9 --precision 0.05
simulate automotive.toml --samples 2e5 --at 15y --out lots.zarr
explain lots.zarr
htol virtual automotive.toml --samples 1e5
sensitivity ishigami.toml --samples 256 --second-order
anneal problem.toml --evaluations 2000
""".strip().splitlines()


def signature_facts(name, function, kind="function"):
    positional = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    yield f"{kind} {name}"
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.kind == argument.VAR_KEYWORD:
            (options,) = typing.get_args(_hints(function)[argument.name])
            yield from (f"{kind} {name}: takes {key}" for key in options.__optional_keys__)
            continue
        yield f"{kind} {name}: takes {argument.name}"
        if argument.kind in positional:
            yield f"{kind} {name}: {argument.name} is argument {place}"
        if argument.default is not argument.empty:
            yield f"{kind} {name}: {argument.name} defaults to {argument.default!r}"
    needed = [
        argument.name
        for argument in inspect.signature(function).parameters.values()
        if argument.default is argument.empty and argument.kind != argument.VAR_KEYWORD
    ]
    yield f"{kind} {name}: needs only ({', '.join(needed)})"


def _hints(function):
    function = inspect.unwrap(function)
    return {
        name: eval(hint, function.__globals__)
        if isinstance(hint, str) and "Unpack" in hint
        else hint
        for name, hint in function.__annotations__.items()
    }


def function_facts():
    for name in jobs.__all__:
        public = getattr(jobs, name)
        if inspect.isclass(public):
            yield from (f"class {name} is a {base.__name__}" for base in public.__mro__[1:])
        else:
            yield from signature_facts(name, public)
    for name in report.__all__:
        yield from signature_facts(f"report.{name}", getattr(report, name))


def option_facts(command=wearout, path="wearout"):
    yield f"command {path}"
    for parameter in command.params:
        is_option = isinstance(parameter, click.Option)
        for name in (*parameter.opts, *parameter.secondary_opts):
            kind = "flag" if is_option and parameter.is_flag else "value"
            yield f"command {path}: {name} is a {kind}"
            if parameter.multiple or parameter.nargs == -1:
                yield f"command {path}: {name} repeats"
            for choice in getattr(parameter.type, "choices", ()):
                yield f"command {path}: {name} may be {choice}"
    needed = [parameter.opts[0] for parameter in command.params if parameter.required]
    yield f"command {path}: needs only ({', '.join(needed)})"
    for name, inner in getattr(command, "commands", {}).items():
        yield from option_facts(inner, f"{path} {name}")


def _key_paths(value, path):
    if isinstance(value, dict):
        for key, item in value.items():
            is_address = "://" in key
            yield from _key_paths(item, f"{path}.{'*' if is_address else key}")
    elif isinstance(value, list):
        for item in value:
            yield from _key_paths(item, f"{path}[]")
    yield path


def _result_facts(name, result):
    if hasattr(result, "data_vars"):
        for key, variable in result.variables.items():
            yield f"result {name}: {key}({', '.join(variable.dims)})"
        yield from (f"result {name}: attrs[{key}]" for key in result.attrs)
    elif isinstance(result, dict):
        yield from (f"result {name}: [{key}]" for key in result)
    elif hasattr(result, "ppf"):
        for key, method in inspect.getmembers(result, inspect.ismethod):
            if key in DISTRIBUTION_METHODS:
                yield from signature_facts(f"{name}(...).{key}", method, "method")


DISTRIBUTION_METHODS = {
    *("pdf", "logpdf", "cdf", "sf", "logsf", "hazard", "ppf"),
    *("median", "mean", "support", "rvs", "save", "to_json"),
}


def output_facts():
    """Runs every command in the working folder: its JSON keys, and those of its job's result."""
    for name, text in FILES.items():
        Path(name).write_text(text)
    facts, originals = [], {name: getattr(jobs, name) for name in jobs.__all__}

    def watched(name):
        @functools.wraps(originals[name])
        def call(*arguments, **options):
            result = originals[name](*arguments, **options)
            facts.extend(_result_facts(name, result))
            if name in ("fit_mixture", "fit_maxent"):
                jobs.load_distribution(result)
            return result

        return call

    try:
        vars(jobs).update({n: watched(n) for n, f in originals.items() if inspect.isfunction(f)})
        for number, line in enumerate(COMMAND_LINES):
            words = [*shlex.split(line), "--json"]
            done = CliRunner().invoke(wearout, words, catch_exceptions=False)
            assert done.exit_code == 0, (line, done.stderr)
            label = f"json {number:02} {' '.join(words[: 1 + (words[0] == 'htol')])}: "
            facts.extend(_key_paths(json.loads(done.stdout), label))
        jobs.open_population("run.zarr")
    finally:
        vars(jobs).update(originals)
    return facts


RENAMED = {"Limited": "Distribution"}
"""A schema's name is not public, so its record goes by the one that it had."""


def file_key_facts():
    """The keys of every table that an input file may have, from the schemas that check them."""
    import pydantic

    for name in jobs.__all__:
        getattr(jobs, name)
    schemas = pydantic.BaseModel.__subclasses__()
    for schema in schemas:
        schemas.extend(schema.__subclasses__())
        if schema.__module__.startswith("wearout."):
            name = RENAMED.get(schema.__name__, schema.__name__.lstrip("_"))
            yield from (f"file {name}: {key}" for key in schema.model_fields)


def released_facts():
    records = Path(__file__).parent.glob("fixtures/interface-*.txt")
    return {fact for record in records for fact in record.read_text().splitlines()}


if __name__ == "__main__":
    target = Path(sys.argv[1]).absolute()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        found = {*function_facts(), *option_facts(), *output_facts(), *file_key_facts()}
    new = {fact.rstrip() for fact in found if not fact.endswith(".warnings[]")} - released_facts()
    target.write_text("".join(f"{fact}\n" for fact in sorted(new)))
