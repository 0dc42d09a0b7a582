"""A drifting parameter, and the lives that it implies."""

from ..shared.view import View
from . import figure, text

VIEW = View("Drift", text.document, text.blocks, figure.draw, text.page)
