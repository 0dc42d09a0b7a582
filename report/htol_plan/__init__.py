"""The cheapest HTOL plan."""

from ..shared.view import View
from . import figure, page, text

VIEW = View("HTOL test plan", text.document, text.blocks, figure.draw, page=page.build)
