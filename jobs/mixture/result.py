"""A mixture fit as a labelled Dataset."""

from typing import Any

import numpy as np

from ...cluster.storage.store import Arrays
from ...inputs.life.data import LifeData
from ...kernels.arrays import Floats
from .diagnosis import REASONS
from .distribution import Mixture
from .families import IMMORTAL, Component
from .optima import Outcome
from .uncertainty import Estimates, Questions

MOST_OPTIMA = 10
TYPICAL_UNITS = 3

Variables = dict[str, Any]


def by_median(components: list[Component]) -> list[int]:
    return sorted(range(len(components)), key=lambda k: components[k].median())


def parameter_names(mixture: Mixture) -> list[str]:
    return list(dict.fromkeys(name for c in mixture.components for name in c.parameters))


def estimate_variables(questions: Questions, estimates: Estimates, asked_times: int) -> Variables:
    """The first `asked_times` of the questions' times are the user's; the rest draw the curve."""
    mixture = questions.mixture(questions.point)
    names, count = parameter_names(mixture), len(mixture.components)
    rows = iter(np.column_stack([estimates.values, estimates.intervals]))
    weights, parameters = np.empty((count, 3)), np.full((count, len(names), 3), np.nan)
    for k, component in enumerate(mixture.components):
        weights[k] = next(rows)
        for name in component.parameters:
            parameters[k, names.index(name)] = next(rows)
    rest = np.array(list(rows))
    hazards, mttf, lives = np.split(rest, [len(questions.times), len(questions.times) + 1])
    found = {
        "weight": (("component",), weights),
        "parameters": (("component", "parameter"), parameters),
        "reliability": (("time",), np.exp(-hazards[:asked_times, [0, 2, 1]])),
        "curve": (("curve_time",), -np.expm1(-hazards[asked_times:])),
        "mttf": ((), mttf[0]),
        "b_life": (("percent",), lives),
    }
    variables: Variables = {}
    for name, (dims, values) in found.items():
        variables[name] = dims, values[..., 0]
        variables[f"{name}_interval"] = (*dims, "bound"), values[..., 1:]
    return variables


def evidence_variables(outcome: Outcome) -> Variables:
    coordinates = outcome.search.problem.coordinates
    listed = [*outcome.regular[:MOST_OPTIMA], *outcome.set_aside]
    return {
        "restarts": outcome.restarts,
        "restarts_at_best": outcome.regular[0].restarts,
        "regular_optima": len(outcome.regular),
        "optimum_loglik": ("optimum", [optimum.loglik for optimum in listed]),
        "optimum_restarts": ("optimum", [optimum.restarts for optimum in listed]),
        "optimum_verdict": ("optimum", [REASONS[optimum.verdict] for optimum in listed]),
        "optimum_components": (
            "optimum",
            [_described(coordinates.components(o.point)) for o in listed],
        ),
        **_traces(outcome.results),
    }


def _described(components: list[Component]) -> str:
    def one(c: Component) -> str:
        share = "" if c.weight == 1 else f"{100 * c.weight:.3g}% "
        return f"{share}{c.family}({', '.join(f'{x:.4g}' for x in c.parameters.values())})"

    return " + ".join(one(components[k]) for k in by_median(components))


def _traces(results: Arrays) -> Variables:
    return {
        name: (("chain", "entry"), values)
        for name, values in results.items()
        if name.startswith("trace_")
    }


def candidate_variables(outcomes: list[Outcome]) -> Variables:
    rows = [outcome.criteria() | {"parameters": outcome.parameters} for outcome in outcomes]
    names = [outcome.search.problem.coordinates.specification.name for outcome in outcomes]
    columns = {f"candidate_{key}": ("candidate", [row[key] for row in rows]) for key in rows[0]}
    return columns | {"candidate": ("candidate", names)}


def row_variables(data: LifeData, mixture: Mixture) -> Variables:
    membership = mixture.membership(data.start, data.end)
    failed = ~data.survived
    typical = [_typical(data, c, membership[:, k]) for k, c in enumerate(mixture.components)]
    variables = {
        "start": ("row", data.start),
        "end": ("row", data.end),
        "count": ("row", data.count.astype(np.int64)),
        "membership": (("row", "component"), membership),
        "failures_explained": ("component", data.count[failed] @ membership[failed]),
        "typical_row": (("component", "rank"), np.array(typical)),
    }
    labels = {"line": data.lines, "serial": data.serials}
    return variables | {
        name: ("row", np.array(values, object if name == "serial" else int))
        for name, values in labels.items()
        if values
    }


def _typical(data: LifeData, component: Component, membership: Floats) -> list[int]:
    """The surest failures, and among equally sure ones the most central; -1 fills the list."""
    rows = np.flatnonzero(~data.survived & (membership > 0.5) & (component.family != IMMORTAL))
    with np.errstate(all="ignore"):
        off_centre = abs(component.cdf(data.middle[rows]) - 0.5)
    best = rows[np.lexsort((off_centre, -membership[rows].round(2)))][:TYPICAL_UNITS]
    return [*best.tolist(), *[-1] * (TYPICAL_UNITS - len(best))]
