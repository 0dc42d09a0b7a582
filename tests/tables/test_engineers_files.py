"""Synthetic tables in layouts that engineers use, against SciPy's answers for what they mean."""

import json
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

from wearout.cli.main import wearout
from wearout.jobs import InputError

FILES = Path(__file__).parent / "files"
WEIBULL = "mixture {} --components weibull"
LOTS = "htol fit --lots {} --ea 0.7 --use-c 55"
MISSION = "htol fit --mission {} --ea 0.7 --stress-c 150"

LIVES = [
    ("02a", "", 10, 67, -98.6452),
    ("02c", "", 5, 3, -39.7456),
    ("02e", "", 5, 3, -39.7456),
    ("02g", "", 17, 60, -58.5773),
    ("02k", "--where temp_c=125", 30, 0, -241.1348),
    ("02m", "", 5, 1, -16.4495),
    ("03a", "--time-column t_BD", 7, 0, -30.6140),
    ("03c", "", 3, 1, -22.4138),
    ("03e", "", 6, 0, -41.5940),
    ("03g", "", 3, 1, -5.5575),
    ("04c", "", 4, 0, -27.3235),
    ("05a", "", 4, 1, -29.7072),
    ("05c", "", 6, 1, -44.5816),
    ("06a", "", 3, 74, -16.5414),
    ("06a", "--failed-code 1", 3, 74, -16.5414),
    ("06b", "", 32, 88, -56.9463),
    ("06b", "--failed-code Left", 32, 88, -56.9463),
    ("06c", "--failed-code F", 4, 0, -27.3235),
    ("07a", "", 4, 0, -27.3235),
    ("07c", "--decimal ,", 4, 1, -32.8226),
    ("08a", "", 10, 67, -40.0663),
    ("08c", "", 3, 1, -22.4138),
    ("09a", "", 5, 3, -39.7456),
    ("09c", "", 3, 1, -22.4138),
    ("09d", "--time-column Temp80 --status-column Cens80 --failed-code 1", 3, 1, -12.5414),
    ("09e", "", 4, 4, -32.2636),
    ("09g", "", 5, 1, -37.2336),
    ("09h", "", 6, 0, -41.5940),
    ("09i", "", 3, 1, -22.4138),
    ("09j", "", 3, 1, -22.4138),
    ("09m", "--time-column 时间 --status-column 状态 --failed-code 失效", 5, 1, -37.2336),
]


def invoke(command, number, more=""):
    (path,) = FILES.glob(f"{number}*")
    return CliRunner().invoke(
        wearout, shlex.split(f"{command} {more}".format(shlex.quote(str(path))))
    )


def result(command, number, more=""):
    return json.loads(invoke(command, number, f"{more} --json").stdout)


@pytest.mark.parametrize(("number", "more", "failures", "survivors", "loglik"), LIVES)
def test_life_data(number, more, failures, survivors, loglik):
    fit = result(WEIBULL, number, more)
    assert (fit["failures"], fit["survivors"]) == (failures, survivors)
    assert fit["loglik"] == pytest.approx(loglik, abs=1e-4)


@pytest.mark.parametrize(
    ("number", "more", "expected"),
    [
        ("10a", "", {"failures": 96}),
        ("10b", "", {"beta": 1.615}),
        (
            "10c",
            "--time-column 1 --status-column 2 --count-column 3",
            {"eta": 3581.4, "beta": 5.874},
        ),
        ("10d", "", {"survivors": 218, "eta": 12906, "beta": 0.986}),
    ],
)
def test_parameters(number, more, expected):
    fit = result(WEIBULL, number, more)
    found = fit | fit["components"][0]["parameters"]
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=4e-4)


@pytest.mark.parametrize(
    ("command", "number", "more", "key", "expected"),
    [
        (LOTS, "01a", "--stress-c 125 --r-ja 30", "fit", 105.1),
        (LOTS, "01c", "", "fit", 153.26),
        (LOTS, "03i", "--stress-c 125", "fit", 76.63),
        (LOTS, "04a", "--stress-c 125", "fit", 51.086),
        (LOTS, "07e", "--stress-c 125", "fit", 51.086),
        (MISSION, "09k", "", "equivalent_stress_hours", 474.43),
    ],
)
def test_htol(command, number, more, key, expected):
    assert result(command, number, more)[key] == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize(
    ("command", "number", "message"),
    [
        (MISSION, "01e", "not in hours"),
        (WEIBULL, "02i", "19 failures between read points, but the sample size is not given"),
        (WEIBULL, "03a", "--time-column"),
        (WEIBULL, "07c", "--decimal"),
        (WEIBULL, "09m", "--encoding"),
        (WEIBULL, "09n", "limit of 100 title rows"),
    ],
)
def test_refusals(command, number, message):
    done = invoke(command, number)
    assert isinstance(done.exception, InputError) and message in str(done.exception)


@pytest.mark.parametrize(
    ("command", "number", "said", "key"),
    [
        (WEIBULL, "02k", "Pooled across: 'temp_c'", "pooled"),
        ("maxent {}", "02k", "Pooled across: 'temp_c'", "pooled"),
        ("pde {}", "02k", "Not used: 'temp_c'", "unused"),
        (WEIBULL, "02m", "min converted to h", "notes"),
        (WEIBULL, "07a", "lines 6-9, hidden", "left_out"),
        (f"{LOTS} --stress-c 125", "04a", "line 5, a total", "left_out"),
        (LOTS, "01c", "F converted to C", "notes"),
    ],
)
def test_the_account_reaches_people_and_programs(command, number, said, key):
    assert said in invoke(command, number).stdout
    document = result(command, number)
    assert document["reading"].get("lots", document["reading"])[key]
    assert document["warnings"] or key == "notes"
