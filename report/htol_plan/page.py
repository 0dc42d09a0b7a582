"""An HTOL plan's page."""

import xarray as xr

from ..shared.pages import Page, Section
from ..shared.wording import number
from .figure import draw
from .text import blocks, headline


def build(plan: xr.Dataset) -> Page:
    usual = "meets" if plan["usual_feasible"] else "misses"
    answers = [
        ("The cheapest test", headline(plan)),
        (
            "How hard it stresses",
            f"The junction reaches {number(plan['junction_c'], 4)} C, of "
            f"{plan.attrs['max_junction_c']:g} C allowed, and ages {number(plan['af'], 3)} times "
            "as fast as in use.",
        ),
        (
            "What holds it back",
            f"{'; '.join(plan.attrs['binding']).capitalize().replace('fit', 'FIT') or 'Nothing'}.",
        ),
        (
            "The usual test",
            "231 units for 1000 h at 125 C and the use voltage show "
            f"{number(plan['usual_fit'], 3)} FIT, which {usual} the limits.",
        ),
    ]
    doubts = [
        "The FIT assumes one mechanism, a constant failure rate, and the file's ea and beta. An "
        "HTOL sweep shows how much rests on them.",
        *plan.attrs["warnings"],
    ]
    evidence = Section(
        "The plan",
        "At one stress, fewer units need more hours.",
        draw(plan),
        list(blocks(plan))[1:],
    )
    return Page(
        "HTOL test plan",
        answers,
        doubts,
        [evidence],
        {"Seed": plan.attrs["seed"]},
        {plan.attrs["source"]: plan.attrs["input_file"]},
    )
