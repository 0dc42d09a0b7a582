"""Figures. They use no pyplot state, so they need no display and leave the caller's alone."""

import warnings
from pathlib import PurePath
from typing import Any

import matplotlib as mpl
from matplotlib import ticker
from matplotlib.figure import Figure

from ..wording import number


def panels(title: str, columns: int, rows: int = 1) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(max(4.6 * columns, 6.5), 3.9 * rows + 0.3), layout="constrained")
    figure.suptitle(literal(title))
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.set_axisbelow(True)
    return figure, axes


def literal(text: Any) -> str:
    """A user's name as it stands: matplotlib reads $ as maths, and hides labels that start with _."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def short_name(source: str) -> str:
    return PurePath(source).name


def time_axis(panel: Any, unit: str, log: bool = True, label: str = "Time") -> None:
    panel.set_xlabel(f"{label} ({unit})" if unit else label)
    if not log:
        return
    panel.set_xscale("log")
    low, high = panel.get_xlim()
    if high < 100 * low:  # too few decades to label, and the default labels between them collide
        steps = (1, 2, 5) if high > 5 * low else None
        panel.xaxis.set_major_locator(
            ticker.LogLocator(subs=steps) if steps else ticker.MaxNLocator(5)
        )
        panel.xaxis.set_major_formatter(lambda x, _: number(x, 4))
    panel.xaxis.set_minor_formatter(ticker.NullFormatter())


def render(figure: Figure, target: Any, kind: str) -> None:
    with mpl.rc_context({"svg.hashsalt": "wearout"}), warnings.catch_warnings():
        # Glyphs that the font lacks, and cramped or empty axes, are no reason to alarm anyone.
        warnings.simplefilter("ignore", UserWarning)
        figure.savefig(target, format=kind, dpi=130)
