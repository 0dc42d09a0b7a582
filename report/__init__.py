"""How results are shown.

Each kind of result is a view: a module here with `document` (its JSON) and `blocks` (its text and
tables), and any of the same name in `figures` (`draw`) and `pages` (`build`). They are imported
by name when needed, since matplotlib and xarray are slow to load.
"""

import importlib
from typing import Any


def view_named(view: str) -> Any:
    return importlib.import_module(f".{view}", __name__)


def figure_of(view: str, result: Any) -> Any:
    return view_named(f"figures.{view}").draw(result)
