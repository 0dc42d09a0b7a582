"""An annealing problem: variables, an objective and constraints, from a file or from Python."""

import ast
import graphlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pydantic

from ...errors import InputError
from ...inputs.arguments import suggestion
from ...inputs.schema import Table, check_name, parse_toml, read_formula, read_toml_text, validate
from ...inputs.text import SavedText
from ...kernels.formulas.formula import CONSTANTS, Formula, from_tree
from ...kernels.formulas.graph import Graph, GraphTooLarge, Term, constant
from ...kernels.formulas.tape import Op, Tape
from .chains import Range, read_range
from .functions import Objective, UsersFunction

MAX_VARIABLES = 100


class _ProblemFile(Table):
    formula: str | None = None
    constraints: list[str] = pydantic.Field(default_factory=list)
    variables: dict[str, Any]
    parameters: dict[str, float | str] = pydantic.Field(default_factory=dict)


@dataclass(frozen=True)
class Problem:
    source: str
    ranges: dict[str, Range]
    tape: Tape
    """The formula (or 0), the total violation, and then each constraint's excess."""
    function: UsersFunction | None
    conditions: tuple[UsersFunction, ...]
    """Constraints in Python, which hold where they are at least 0."""
    meaning: list[Any]
    warnings: tuple[str, ...]
    given: tuple[Any, Any]
    """The first two arguments of `minimize`, as plain data."""

    @property
    def is_compiled(self) -> bool:
        return self.function is None and not self.conditions

    @property
    def is_constrained(self) -> bool:
        return len(self.tape.outputs) > 2 or bool(self.conditions)


def load_problem(
    problem: Any, bounds: Any, objective: Objective | None, constraints: Sequence[Objective]
) -> Problem:
    warnings: list[str] = []
    if bounds is None:
        if not isinstance(problem, str | os.PathLike):
            raise InputError("A function needs bounds. Give a (low, high) pair for each variable.")
        source = str(problem)
        problem = SavedText(source, read_toml_text(problem, warnings))
        table = parse_toml(problem.text, source)
    else:
        pairs = (
            bounds.items()
            if isinstance(bounds, Mapping)
            else ((f"x{i}", x) for i, x in enumerate(bounds))
        )
        source, objective = "The problem", problem if callable(problem) else objective
        table = {"formula": None if callable(problem) else problem, "variables": dict(pairs)}
    file = validate(_ProblemFile, table, source)
    if file.formula is None and objective is None:
        raise InputError(
            f'{source}: has no objective. Add formula = "...", '
            "or give --objective file.py:function."
        )
    if file.formula is not None and objective is not None:
        warnings.append("--objective takes the place of the file's formula.")
    constraints = [constraints] if isinstance(constraints, str) else constraints
    ranges = _ranges(file, source)
    named, formulas = _formulas(file, source, ranges, objective, constraints)
    spans = {name: list(span[: 3 if span.step else 2]) for name, span in ranges.items()}
    return Problem(
        source,
        ranges,
        _compile(source, list(ranges), named, list(formulas.values())),
        None if objective is None else UsersFunction.of(objective, list(ranges)),
        tuple(UsersFunction.of(c, list(ranges)) for c in constraints if not isinstance(c, str)),
        [ranges, {name: x.canonical for name, x in (named | formulas).items()}, list(ranges)],
        tuple(warnings),
        (problem, None if bounds is None else spans),
    )


def _ranges(file: _ProblemFile, source: str) -> dict[str, Range]:
    if not 1 <= len(file.variables) <= MAX_VARIABLES:
        raise InputError(
            f"{source}: has {len(file.variables)} variables. Give 1 to {MAX_VARIABLES}."
        )
    places = {name: f"{source}: variables.{name}" for name in file.variables}
    return {check_name(k, places[k]): read_range(x, places[k]) for k, x in file.variables.items()}


def _formulas(
    file: _ProblemFile,
    source: str,
    ranges: dict[str, Range],
    objective: Objective | None,
    constraints: Sequence[Objective],
) -> tuple[dict[str, Formula], dict[str, Formula]]:
    """The named parts; and the objective, then each constraint's excess."""
    text = "0" if objective is not None else file.formula or ""
    formulas, named = {"formula": read_formula(text, source, "formula")}, {}
    for i, text in enumerate(
        [*file.constraints, *(c for c in constraints if isinstance(c, str))], 1
    ):
        formulas[f"constraint {i}"] = _excess(text, source, f"constraint {i}")
    for key, raw in file.parameters.items():
        name = check_name(key, f"{source}: parameters.{key}", ranges)
        named[name] = read_formula(str(raw), source, f"parameters.{key}")
    _check_names(source, ranges, named, formulas, must_use_all=objective is None)
    return named, formulas


def _excess(text: str, source: str, place: str) -> Formula:
    """An inequality as a formula that is at most 0 where it holds."""
    is_one = any(sign in text for sign in "<>") and "#" not in text
    steps = read_formula(f"where({text}, 0, 1)", source, place).steps if is_one else ()
    test = steps[-4] if steps else None
    if not isinstance(test, ast.Compare) or not isinstance(steps[-1], ast.Call):
        raise InputError(
            f"{source}: {place}: {text[:60]!r} is not one inequality. Write it like x + y <= 1."
        )
    small, large = (test.left, test.comparators[0])[
        :: 1 if isinstance(test.ops[0], ast.Lt | ast.LtE) else -1
    ]
    return from_tree(ast.BinOp(small, ast.Sub(), large))


def _check_names(
    source: str,
    ranges: dict[str, Range],
    named: dict[str, Formula],
    formulas: dict[str, Formula],
    must_use_all: bool,
) -> None:
    used = set()
    for place, formula in (formulas | {f"parameters.{k}": v for k, v in named.items()}).items():
        for name in formula.names:
            used.add(name)
            if name not in ranges and name not in named:
                raise InputError(
                    f"{source}: {place}: '{name}' is unknown. "
                    f"{suggestion(name, [*ranges, *named, *CONSTANTS])}"
                )
    for name in (*ranges, *named) if must_use_all else ():
        if name not in used:
            raise InputError(
                f"{source}: nothing uses '{name}'. Use it in the formula, or remove it."
            )


def _compile(
    source: str, variables: list[str], named: dict[str, Formula], formulas: list[Formula]
) -> Tape:
    graph = Graph()
    terms: dict[str, Term] = {name: graph.input(row) for row, name in enumerate(variables)}
    try:
        for name in graphlib.TopologicalSorter(
            {k: v.names for k, v in named.items()}
        ).static_order():
            if name in named:
                terms[name] = named[name].lower(graph, terms)
        objective, *excesses = (formula.lower(graph, terms) for formula in formulas)
        violation = constant(0)
        for excess in excesses:
            violation = graph.add(violation, graph.apply(Op.MAX, excess, constant(0)))
        return graph.tape([objective, violation, *excesses])
    except graphlib.CycleError as error:
        raise InputError(
            f"{source}: parameters: {' needs '.join(error.args[1][::-1])}. Break the circle."
        ) from None
    except GraphTooLarge as error:
        raise InputError(f"{source}: {error}. Simplify them.") from None
