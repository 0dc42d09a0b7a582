"""Rare failures."""

from ..shared.view import View
from . import figure, text

VIEW = View("Rare failures", text.document, text.blocks, figure.draw)
