"""What figures share. matplotlib is slow to load, so it is imported only to draw."""

from __future__ import annotations

from pathlib import PurePath
from typing import TYPE_CHECKING

from .wording import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes

    from .canvas import Canvas as Canvas


def panels(title: str, columns: int, rows: int = 1) -> tuple[Canvas, list[Axes]]:
    from .canvas import Canvas

    figure = Canvas(figsize=(max(4.6 * columns, 6.5), 3.9 * rows + 0.3), layout="constrained")
    figure.suptitle(literal(title))
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.set_axisbelow(True)
    return figure, axes


def literal(text: object) -> str:
    """A user's name as it stands: matplotlib reads $ as maths, and hides a label like _x."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def short_name(source: str) -> str:
    return PurePath(source).name


def time_axis(panel: Axes, unit: str, log: bool = True, label: str = "Time") -> None:
    from matplotlib import ticker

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
