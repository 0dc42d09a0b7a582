"""Maximum-entropy fits beside the parametric ones."""

from ..shared.view import View
from . import figure, text

VIEW = View("Maximum-entropy fit", text.document, text.blocks, figure.draw)
