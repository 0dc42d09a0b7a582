"""The virtual oven."""

from ..shared.view import View
from . import figure, text

VIEW = View("Virtual oven", text.document, text.blocks, figure.draw)
