"""The peaks of a proportional difference spectrum."""

from ..shared.view import View
from . import figure, text

VIEW = View("Proportional difference spectrum", text.document, text.blocks, figure.draw)
