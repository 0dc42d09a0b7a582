"""Sobol indices."""

from ..shared.view import View
from . import figure, text

VIEW = View("Sensitivity", text.document, text.blocks, figure.draw)
