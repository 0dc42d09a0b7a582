"""An annealing campaign."""

from ..shared.view import View
from . import figure, text

VIEW = View("Annealing", text.document, text.blocks, figure.draw)
