"""Bounds that cover what is not known."""

from ..shared.view import View
from . import figure, text

VIEW = View("Bounds on what is not known", text.document, text.blocks, figure.draw)
