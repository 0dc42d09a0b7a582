import csv

import pytest
from support import EXAMPLES, run, run_json

from wearout import jobs


def test_json_plot_and_saved_distribution(tmp_path):
    outputs = ("--plot", tmp_path / "m.png", "--save", tmp_path / "m.json", "--at", 100)
    fit = run_json(
        "mixture", EXAMPLES / "gate-oxide.csv", "--components", "weibull,weibull", *outputs
    )
    assert {"loglik", "aic", "bic", "restarts", "restarts_at_best"} <= set(fit)
    assert (fit["failures"], fit["survivors"]) == (44, 7)
    assert fit["components"][1]["family"] == "weibull"
    assert fit["components"][1]["parameters"] == pytest.approx(
        {"eta": 180.334, "beta": 9.9032}, rel=1e-4
    )
    assert jobs.load_distribution(tmp_path / "m.json").sf(100) == pytest.approx(
        fit["at"][0]["reliability"]
    )
    assert (tmp_path / "m.png").stat().st_size > 10_000


def test_units_to_analyse_by_serial_number(write, tmp_path):
    times = [1, 2, 3, 4, 5, 100, 104, 108, 112, 119]
    data = write("serial,time\n" + "".join(f"=U{t},{t}\n" for t in times), ".csv")
    text = run(
        "mixture", data, "--components", "lognormal,lognormal", "--memberships", tmp_path / "u.csv"
    ).stdout
    assert "10 failures, 0 survivors" in text and "=U108" in text
    rows = list(csv.DictReader((tmp_path / "u.csv").read_text().splitlines()))
    assert [row["component"] for row in rows] == ["1"] * 5 + ["2"] * 5
    assert rows[0]["serial"] == "'=U1" and float(rows[0]["p_1"]) > 0.999


def test_auto_on_intervals_with_an_immortal_share(write, tmp_path):
    data = write(
        "start,end,count\n0,10,30\n10,20,45\n20,40,22\n40,80,2\n80,160,0\n1000,,900", ".csv"
    )
    fit = run_json("mixture", data, "--max-components", 1, "--plot", tmp_path / "m.svg")
    assert fit["components"][-1]["family"] == "immortal" and fit["mttf"] is None
    assert fit["candidates"][0]["bic"] == fit["bic"]
