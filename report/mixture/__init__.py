"""A mixture fit."""

from ..shared.view import View
from . import figure, page, text

VIEW = View("Life-test analysis", text.document, text.blocks, figure.draw, page=page.build)
