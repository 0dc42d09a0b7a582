"""Reading a table of life data as the command line would, down to its distinct rows."""

import re
import shlex

import click
import numpy as np

from wearout.cli import options
from wearout.inputs.life.read import read_life_data

INF = np.inf
PLAIN = [(120, 120, 1), (340, 340, 1), (510, 510, 1), (1000, INF, 2)]
"""Three failures and two survivors, which most tests write in other ways."""


@click.command()
@options.life_data
def _reader(**reading):
    return reading


def read(path, arguments=""):
    return read_life_data(path, _reader.main(shlex.split(arguments), standalone_mode=False))


def rows(data):
    merged = data.merged()
    return list(zip(merged.start.round(9), merged.end.round(9), merged.count, strict=True))


def lines(text):
    """Tables are written on one line here, with ' / ' for a line break."""
    return text.replace(" / ", "\n").encode()


def beside(heading, cells, base="time,status / 120,F / 340,F / 510,F / 1000,S / 1000,S"):
    """The plain table with one more column, first on its left and then on its right."""
    pairs = list(zip([heading, *cells.split("|")], base.split(" / "), strict=True))
    return [" / ".join(",".join(pair[::way]) for pair in pairs) for way in (1, -1)]


def advice(message, start):
    """The run of options in the message that begins so."""
    runs = re.findall(r"(?:--[a-z-]+[ =](?:'[^']*'|[^\s;,]+|,) ?)+", str(message))
    return next(run for run in runs if run.startswith(start)).rstrip(". ")
