import json
import re
import shutil

import numpy as np
import pytest
from small_stores import MAKERS
from support import contents, run, run_json, stored

from wearout import jobs


@pytest.mark.parametrize(
    "kind", [kind for kind in MAKERS if not re.search("-grown|simplified-small|learning", kind)]
)
def test_repair_needs_nothing_but_the_store(kind, client, tmp_path):
    store = tmp_path / kind
    MAKERS[kind](out=store, client=client)
    before, values = contents(store), stored(store)
    name = next(iter(json.loads(values.attrs["layout"])["variables"]))
    chunk = next(path for path in (store / name / "c").rglob("*") if path.is_file())
    chunk.write_bytes(bytes([chunk.read_bytes()[0] ^ 1]) + chunk.read_bytes()[1:])
    (store / name / "zarr.json").write_text("{")
    found = jobs.verify(store, client=client)
    assert len(found["damaged"]) == 1 and found["damaged_metadata"] == [name] and not found["ok"]
    assert jobs.verify(store, repair=True, client=client)["ok"]
    assert contents(store) == before and stored(store).equals(values)


def budgeted(size, **options):
    bounds = {"x": (0.1, 9, "log"), "n": (0, 5, 1)}
    limits = {"evaluations": 8 * size, "parallel": size // 32, "target": -9, "x0": [1, 2]}
    jobs.minimize("sin(x * n) + x", bounds, constraints="x + n >= 3", seed=3, **limits, **options)


def study(size, **options):
    bounds = {"a": np.array([0, 1]), "b": {"dist": "normal", "mean": 0, "sd": 1}}
    asked = {"second_order": True, "overrides": {"b.sd": "2"}, "seed": 3}
    jobs.sobol_indices({"u": "a * b", "v": "a"}, size, bounds=bounds, **asked, **options)


@pytest.mark.parametrize("make", [budgeted, study])
def test_a_formulas_store_is_repaired_as_its_longest_run_left_it(make, client, tmp_path):
    store = tmp_path / "s"
    for size in (32, 100, 64):
        make(size, out=store, client=client)
    before = contents(store)
    shutil.rmtree(store / "x/c")
    shutil.rmtree(store / "progress/evaluations", ignore_errors=True)
    assert jobs.verify(store, repair=True, client=client)["ok"] and contents(store) == before


def test_a_store_never_runs_code(client, tmp_path):
    jobs.minimize(lambda x: x[0] ** 2, [(-1, 1)], restarts=2, out=tmp_path / "s", client=client)
    (tmp_path / "s/value/zarr.json").unlink()
    assert jobs.verify(tmp_path / "s", repair=True, client=client)["repaired"] == 1
    (tmp_path / "s/value/c/0").unlink()
    with pytest.raises(jobs.InputError, match="does not hold its own input"):
        jobs.verify(tmp_path / "s", repair=True, client=client)


def test_the_commands(released):
    store = released("population")
    (store / "cause/c/1").unlink()
    (store / "progress/records/c/2/0").unlink()
    assert "2 of 3 chunks are done" in run("status", store).stdout
    found = run_json("verify", store, code=1)
    assert (found["damaged"], found["missing"]) == ([1], [2])
    assert "Every chunk is sound" in run("verify", store, "--repair").stdout


def test_a_newer_format_is_refused(released):
    root = released("population") / "zarr.json"
    root.write_text(root.read_text().replace('"format_version": 1', '"format_version": 2'))
    for job in (
        jobs.status,
        jobs.summarize,
        lambda path: MAKERS["population"](out=path, overwrite=True),
    ):
        with pytest.raises(jobs.InputError, match=r"format version is 2.*Upgrade"):
            job(released("population"))
