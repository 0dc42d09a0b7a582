"""Figures. They use no pyplot state, so they need no display and leave the caller's alone."""

import warnings
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from ...jobs import RunError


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


def save(figure: Figure, path: Path) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with mpl.rc_context({"svg.hashsalt": "wearout"}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(path, dpi=130)
    except OSError as error:
        raise RunError(f"{path}: cannot be written ({error.strerror}). Change --plot.") from None
