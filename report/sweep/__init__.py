"""A sweep of a device."""

from ..shared.view import View
from . import figure, text

VIEW = View("Sweep of a device", text.document, text.blocks, figure.draw)
