"""Coverage-guided fuzzing, with the `fuzz` extra: fuzz.py formula|life [-max_total_time=180].

Any input must give a sound result or a plain message.
"""

import contextlib
import sys
import tempfile
from pathlib import Path

import atheris
import numpy as np
from support import compute

from wearout.inputs.life.read import read_life_data
from wearout.jobs import InputError
from wearout.kernels.formulas import formula

SEEDS = {
    "formula": [b"A * exp(Ea / (k_B * T))", b"where(x <= 1e3, min(x, 2, y)**-2.5, -log10(abs(x)))"],
    "life": [
        b"time,status,count\n1.5,F,2\n30,S,1\n",
        b"Title\nStart;End;Frequency\n0;1,5;3\n1,5;*;2\n",
        b"10 20 330* 400+\n",
        b'sep=|\n"Time (h)"|censored|SN\n[h]|-|\n1 000|yes|a\nTotal\n',
        b"Number in State\tLast Inspected\tState F or S\tState End Time\n1\t0\tF\t5 h\n",
        b"Lot,Hours,Result\nA,168,1/77\n,500,2/76\nTotal,,3/77\n",
        b"DUT,Hours,P/F\n1,168,P\n1,500,F\n2,168,P\n\nNote: oven 2\n",
        b"Start date,Failure date\n2024-01-01,3/2/2024 10:00\n",
    ],
}


def one_formula(data):
    text = data.decode(errors="replace")
    with contextlib.suppress(formula.FormulaError):
        inputs = dict.fromkeys(("x", *formula.parse(text).names), (0.0, -1.5, 2.0))
        if "formula" not in text:
            assert compute(text, **inputs).shape == (3,)


def one_life_file(data):
    FILE.write_bytes(data)
    with contextlib.suppress(InputError):
        rows = read_life_data(FILE)
        assert np.all(
            (rows.start >= 0) & (rows.start <= rows.end) & (rows.end > 0) & (rows.count >= 1)
        )
        assert np.isfinite(rows.start).all()


if __name__ == "__main__":
    target = sys.argv.pop(1)
    layers = (
        "wearout.kernels.formulas",
        "wearout.inputs.tables",
        "wearout.inputs.life",
        "wearout.inputs.text",
    )
    for name, module in list(sys.modules.items()):
        for value in vars(module).values() if name.startswith(layers) else ():
            for member in vars(value).values() if isinstance(value, type) else [value]:
                if type(member).__name__ == "function" and member.__module__ == name:
                    atheris.instrument_func(member)
    with tempfile.TemporaryDirectory() as folder:
        FILE, corpus = Path(folder, "data.csv"), Path(folder, "corpus")
        corpus.mkdir()
        for number, seed in enumerate(SEEDS[target]):
            (corpus / str(number)).write_bytes(seed)
        atheris.Setup(
            [*sys.argv, "-max_len=400", "-timeout=60", str(corpus)],
            one_formula if target == "formula" else one_life_file,
        )
        atheris.Fuzz()
