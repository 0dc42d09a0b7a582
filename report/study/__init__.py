"""A whole study: its answers in plain words, and its page."""

from ..shared.view import View
from . import page, text

VIEW = View("Reliability study", text.document, text.blocks, page=page.build)
