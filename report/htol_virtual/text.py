"""The virtual oven, as JSON and as tables."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import xarray as xr

from ..shared.blocks import Block, Table, records, scalars
from ..shared.grids import grid_document, grid_table
from ..shared.wording import familiar, number, percent, rate, span

SWEPT = {
    "pass_probability": "Chance to pass",
    "expected_failures": "Expected failures",
    "claimed_fit": "Claimed FIT",
    "true_fit": "True average FIT",
    "unseen_share": "Share unseen",
}
_ESTIMATES: dict[str, tuple[str, Callable[..., str]]] = {
    "pass_probability": ("Chance to pass", percent),
    "true_fit": ("True FIT, average over the mission", number),
    "driven_fit": ("  from what the oven drives", number),
    "undriven_fit": ("  from what it never drives", number),
    "end_fit": ("True FIT at the mission's end", number),
    "unseen_share": ("Share unseen", percent),
    "bad_lot_share": ("Share of lots that are bad", percent),
    "bad_lot_unseen": ("Chance that bad lots go unseen", percent),
    "bad_lot_unsampled": ("  as none is in the oven", percent),
    "bad_lot_passes": ("Chance to pass with a bad lot in the oven", percent),
}


def document(result: xr.Dataset) -> dict[str, Any]:
    return {
        **result.attrs,
        **scalars(result),
        "intervals": {name: result[f"{name}_interval"] for name in _ESTIMATES if name in result},
        **{f"{dim}s": records(result, dim) for dim in ("mechanism", "readout", "cause")},
        **grid_document(result, "sweep_"),
    }


def headline(result: xr.Dataset) -> str:
    attrs = result.attrs
    units, lots = f"{attrs['units']:,}", attrs["lots"]
    tested = (
        f"A sample of {units} from {lots} lot{'s' * (lots > 1)}" if lots else f"A lot of {units}"
    )
    claim = (
        f"{tested} passes {attrs['hours']:g} h in the oven with probability "
        f"{percent(result['pass_probability'], 3)}, and would then claim at most "
        f"{number(result['claimed_fit'], 3)} FIT at {percent(attrs['confidence'])} confidence."
    )
    mission = familiar(attrs["mission_hours"], "h")
    if not result["field_failures"]:
        most = number(result["true_fit_interval"][1], 2)
        return f"{claim} No simulated device fails within {mission} (under {most} FIT on average)."
    return f"{claim} {_truth(result, mission)} {_unseen(result)}{_bad_lots(result)}"


def _truth(result: xr.Dataset, mission: str) -> str:
    total = number(result["true_fit"], 3)
    if idle := ", ".join(result["mechanism"].values[~result["driven"].values]):
        average = (
            f"That covers only what the oven drives, whose true average over {mission} is "
            f"{number(result['driven_fit'], 3)} FIT. What it never drives ({idle}) adds "
            f"{number(result['undriven_fit'], 3)}, for {total} FIT in all."
        )
    else:
        average = f"The true average over {mission} is {total} FIT."
    end = rate(result["end_fit"], result["end_fit_interval"])
    return f"{average} At the mission's end the rate is {end}."


def _bad_lots(result: xr.Dataset) -> str:
    if "bad_lot_share" not in result or not result["bad_lot_share"] > 0:
        return ""
    return (
        f" In {percent(result['bad_lot_share'], 2)} of lots, over "
        f"{number(result['bad_lot_ppm'], 3)} ppm fail in the field; the test gives no sign of them "
        f"with probability {percent(result['bad_lot_unseen'], 3)}."
    )


def _unseen(result: xr.Dataset) -> str:
    worst = (result["field_share"] * result["cause_unseen"]).fillna(0).idxmax("cause").item()
    return (
        f"The test cannot see {percent(result['unseen_share'], 3)} of the field "
        f"failures{f', {worst} above all' if result['unseen_share'] > 0 else ''}."
    )


def blocks(result: xr.Dataset) -> Iterator[Block]:
    yield (
        f"{result.attrs['name']}: {int(result['samples']):,} devices, in use and in the oven\n"
        f"{headline(result)}"
    )
    rows: list[tuple[str, ...]] = [
        (label, show(result[name], 4), span(result[f"{name}_interval"], partial(show, digits=4)))
        for name, (label, show) in _ESTIMATES.items()
        if name in result
    ]
    claim = f"Claimed FIT, upper bound at {percent(result.attrs['confidence'])} confidence"
    rows.insert(1, (claim, number(result["claimed_fit"], 4), ""))
    yield Table(("", "Estimate", "95% interval"), rows)
    rows = [
        (
            m["mechanism"],
            number(m["acceleration"], 4) if m["driven"] else "not driven",
            number(m["acceleration_log_sd"], 2),
        )
        for m in records(result, "mechanism")
    ]
    yield Table(
        ("Mechanism", "True acceleration", "Its spread (sd of ln)"),
        [*rows, (f"claimed, at {result.attrs['ea']:g} eV", number(result["claimed_af"], 4), "")],
    )
    rows = [
        (
            c["cause"],
            percent(c["field_share"], 3),
            percent(c["cause_unseen"], 3),
            number(c["oven_failures"], 3),
        )
        for c in records(result, "cause")
    ]
    yield Table(("Cause", "Of field failures", "Of those, unseen", "Expected in the oven"), rows)
    rows = [
        (
            number(r["readout"]),
            number(r["expected_failures"], 3),
            span(r["expected_failures_interval"], lambda x: number(x, 3)),
        )
        for r in records(result, "readout")
    ]
    yield Table(("Read-out (h)", "Expected failures so far", "95% interval"), rows)
    if result.attrs["axes"]:
        yield from grid_table(
            result, {label: result[f"sweep_{name}"] for name, label in SWEPT.items()}
        )
