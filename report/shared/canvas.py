"""A figure that uses no pyplot state, so it needs no display and leaves the caller's alone."""

import io
import warnings

import matplotlib as mpl
from matplotlib.figure import Figure


class Canvas(Figure):
    def rendered(self, kind: str = "png") -> bytes:
        picture = io.BytesIO()
        with mpl.rc_context({"svg.hashsalt": "wearout"}), warnings.catch_warnings():
            # Glyphs that the font lacks, and cramped or empty axes, are no reason to alarm anyone.
            warnings.simplefilter("ignore", UserWarning)
            self.savefig(picture, format=kind, dpi=130)
        return picture.getvalue()

    _repr_png_ = rendered  # a notebook shows a plain Figure only once pyplot has been used
