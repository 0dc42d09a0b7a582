"""A sweep of an HTOL plan."""

from ..shared.view import View
from . import figure, text

VIEW = View("Sweep of an HTOL plan", text.document, text.blocks, figure.draw)
