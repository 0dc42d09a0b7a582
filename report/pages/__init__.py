"""One self-contained HTML page: the answer, then the evidence, then how to get it again."""

import base64
import datetime
import importlib.metadata
import io
import platform
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from .. import figure_of, view_named
from ..blocks import Block
from ..figures import render
from ..files import writing

_LIBRARIES = ("wearout", "numba", "numpy", "scipy", "dask", "zarr")


class Section(NamedTuple):
    title: str
    about: str
    image: str
    width: int
    """In pixels, so that the lettering of every figure comes out alike."""
    blocks: list[Block]


class Page(NamedTuple):
    title: str
    answers: list[tuple[str, str]]
    """A question and its answer in plain words."""
    doubts: list[str]
    sections: list[Section]
    facts: Mapping[str, Any]
    files: Mapping[str, str]


def section(
    title: str, about: str, view: str, result: Any, blocks: Sequence[Block] | None = None
) -> Section:
    """A view's first block is its heading line, which the page says in its own way."""
    picture, figure = io.BytesIO(), figure_of(view, result)
    render(figure, picture, "png")
    shown = list(view_named(view).blocks(result))[1:] if blocks is None else list(blocks)
    return Section(
        title,
        about,
        base64.b64encode(picture.getvalue()).decode(),
        int(84 * figure.get_figwidth()),
        shown,
    )


def write_page(page: Page, path: Path, command: str) -> None:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(
        resources.files(__package__).joinpath("page.html").read_text("utf-8")
    )
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in _LIBRARIES)
    facts = {
        **page.facts,
        "Versions": f"{versions}, Python {platform.python_version()}",
        "Written": datetime.date.today(),
    }
    with writing(path):
        path.write_text(
            template.render(page=page, facts=facts, command=command), "utf-8", "replace"
        )
