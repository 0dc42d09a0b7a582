"""The virtual oven, as JSON and as tables."""

from collections.abc import Iterator
from typing import Any

import xarray as xr

from ..shared.blocks import Block, Table, records, scalars
from ..shared.grids import grid_document, grid_table
from ..shared.wording import familiar, number, percent, span

SWEPT = {
    "pass_probability": "Chance to pass",
    "expected_failures": "Expected failures",
    "claimed_fit": "Claimed FIT",
    "true_fit": "True FIT",
    "unseen_share": "Share unseen",
}


def document(result: xr.Dataset) -> dict[str, Any]:
    return {
        **result.attrs,
        **scalars(result),
        "intervals": {
            name: result[f"{name}_interval"]
            for name in ("pass_probability", "true_fit", "unseen_share")
        },
        **{f"{dim}s": records(result, dim) for dim in ("mechanism", "readout", "cause")},
        **grid_document(result, "sweep_"),
    }


def headline(result: xr.Dataset) -> str:
    attrs = result.attrs
    text = (
        f"A lot of {attrs['units']:,} passes {attrs['hours']:g} h in the oven with probability "
        f"{percent(result['pass_probability'], 3)}, and would then "
        f"claim {number(result['claimed_fit'], 3)} FIT. The population's true average over "
        f"{familiar(attrs['mission_hours'], 'h')} is {number(result['true_fit'], 3)} FIT."
    )
    if not result["field_failures"]:
        return text
    worst = result["cause"][
        (result["field_share"] * result["cause_unseen"]).fillna(0).argmax("cause")
    ].item()
    return (
        f"{text} The test cannot see {percent(result['unseen_share'], 3)} of the field "
        f"failures{f', {worst} above all' if result['unseen_share'] > 0 else ''}."
    )


def blocks(result: xr.Dataset) -> Iterator[Block]:
    yield (
        f"{result.attrs['name']}: {int(result['samples']):,} devices, in use and in the oven\n"
        f"{headline(result)}"
    )
    rows: list[tuple[str, ...]]
    shown = {"pass_probability": percent, "true_fit": number, "unseen_share": percent}
    yield Table(
        ("", "Estimate", "95% interval"),
        [
            (SWEPT[n], show(result[n], 4), span(result[f"{n}_interval"], show))
            for n, show in shown.items()
        ],
    )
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
