"""The regressions of current on oven temperature and volts."""

from ..shared.view import View
from . import figure, text

VIEW = View("Current in the oven", text.document, text.blocks, figure.draw)
