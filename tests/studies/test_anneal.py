import numba
import numpy as np
import pytest
from standard_functions import STANDARD
from support import EXAMPLES, run, run_json, stored

from wearout import jobs
from wearout.jobs.anneal.chains import Range, box_of, start_chains
from wearout.kernels.annealing.annealer import Schedule
from wearout.kernels.annealing.minimise import tell

SQUARE = {"x": (-5, 5), "y": (-5, 5)}
HIMMELBLAU = "(x**2 + y - 11)**2 + (x + y**2 - 7)**2"
VARIABLES = "[variables]\nx = [-5, 5]\ny = [-5, 5]\n"


@pytest.fixture
def minimize(client):
    return lambda *arguments, **options: jobs.minimize(*arguments, client=client, **options)


def test_at_a_fixed_temperature_chains_sample_boltzmanns_distribution():
    chains = start_chains(box_of({"x": Range(-6, 6)}), 0, range(4000))
    chains.temperature[:] = 2.0
    while tell(chains, Schedule(1, 60, 1.0, 0.0, True), 0, chains.trial[0] ** 2, np.zeros(4000)):
        pass
    assert chains.point.var() == pytest.approx(1, rel=0.07)


@pytest.mark.parametrize("case", STANDARD, ids=str)
def test_the_standard_set_with_default_options(case, write, minimize):
    result = minimize(write(case.toml()))
    assert abs(result.fun) < 1e-6 and abs(case.function()(result.x)) < 1e-6


def test_distinct_optima_are_listed(minimize):
    result = minimize(HIMMELBLAU, SQUARE, restarts=200)
    found = sorted(tuple(optimum["x"].values()) for optimum in result.optima)
    np.testing.assert_allclose(
        found,
        [(-3.779310, -3.283186), (-2.805118, 3.131312), (3, 2), (3.584428, -1.848126)],
        atol=1e-5,
    )
    assert result.restarts_at_best == sum(optimum["restarts"] for optimum in result.optima) == 200


def test_steps_constraints_and_bounds(minimize):
    disc = minimize("x + y", SQUARE, constraints=["x**2 + y**2 <= 1"], restarts=16)
    assert disc.fun == pytest.approx(-(2**0.5), abs=1e-8) and disc.x @ disc.x <= 1
    mixed = minimize(
        "(n - 2.6)**2 + (x - n)**2 + w", {"n": (0, 9, 0.5), "x": (-5, 5), "w": (1, 2)}, restarts=16
    )
    np.testing.assert_allclose(mixed.x, [2.5, 2.5, 1], atol=1e-7)
    knapsack = minimize(
        "-(5*a + 4*b + 3*c)",
        dict.fromkeys("abc", (0, 10, 1)),
        constraints=["23 >= 4*a + 3*b + 5*c"],
    )
    assert knapsack.fun == -30


def test_python_and_numba_functions(minimize):
    def rastrigin(x):
        return 10 * len(x) + np.sum((x - 1) ** 2 - 10 * np.cos(2 * np.pi * (x - 1)))

    for function in (rastrigin, numba.njit(rastrigin)):
        np.testing.assert_allclose(minimize(function, [(-5, 5)] * 3, restarts=8).x, 1, atol=1e-6)
    result = minimize(
        lambda x, y: x * x + y * y, SQUARE, constraints=[lambda p: p[0] + p[1] - 2], restarts=8
    )
    assert result.fun == pytest.approx(2) and result.success and result.nfev > 0


def test_nan_is_infeasible_and_counted(minimize):
    for objective in ("sqrt(x) + y**2", lambda p: np.sqrt(p[0]) + p[1] ** 2):
        result = minimize(objective, SQUARE, restarts=8)
        assert 0 <= result.fun < 0.1 and result.undefined > 0 and "NaN" in result.warnings[-1]


def test_stopping_on_a_target_or_a_time(minimize):
    early = minimize(HIMMELBLAU, SQUARE, target=1e-6)
    assert (early.restarts, early.message) == (64, "reached the target")
    assert not minimize(HIMMELBLAU, SQUARE, target=-1, restarts=100).success
    assert minimize(HIMMELBLAU, SQUARE, seconds=0.2).message == "used the time"


def test_a_campaign_grows_to_the_same_bits(minimize, tmp_path):
    minimize(HIMMELBLAU, SQUARE, restarts=70, out=tmp_path / "grown")
    minimize(HIMMELBLAU, SQUARE, restarts=200, out=tmp_path / "grown")
    jobs.minimize(HIMMELBLAU, SQUARE, restarts=200, out=tmp_path / "fresh", workers=2)
    assert stored(tmp_path / "grown").equals(stored(tmp_path / "fresh"))
    with pytest.raises(jobs.InputError, match="another problem"):
        minimize("x + y", SQUARE, out=tmp_path / "grown")


def test_an_objective_that_raises_keeps_finished_restarts(write, tmp_path):
    source = (
        "calls = 0\ndef f(p):\n    global calls\n    calls += 1\n"
        "    if calls == 1:\n        print('noise')\n"
        "    assert calls < {}, 'out of licences'\n    return p @ p\n"
    )
    script = write(source.format(25_000), ".py")
    command = (
        "anneal",
        write(VARIABLES),
        "--objective",
        f"{script}:f",
        "--out",
        tmp_path / "s",
        "--workers",
        1,
    )
    message = run(*command, code=2).stderr
    assert (
        "AssertionError: out of licences" in message
        and "line 7" in message
        and "at x = " in message
    )
    kept = {path: path.stat().st_mtime_ns for path in (tmp_path / "s/value/c").iterdir()}
    script.write_text(source.format(10**9))
    assert run_json(*command)["value"] < 1e-12 and len(kept) == 2
    assert all(path.stat().st_mtime_ns == time for path, time in kept.items())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            'formula = "x + y"\nconstraints = ["x + y >= 11"]\n' + VARIABLES,
            "nearest, x = 5, y = 5, breaks them by 1",
        ),
        ('formula = "sqrt(-9 - x*x) + y"\n' + VARIABLES, "NaN or infinite at every point"),
        ('formula = "x + z"\n' + VARIABLES, "'z' is unknown"),
        ('formula = "x"\n' + VARIABLES, "nothing uses 'y'"),
        ('formula = "x + y"\nconstraints = ["x == y"]\n' + VARIABLES, "not one inequality"),
        ('formula = "x + y + a"\n' + VARIABLES + '[parameters]\na = "b"\nb = "a"', "circle"),
        ('formula = "x"\n[variables]\nx = [0, 1, 5]', "step"),
        ('formula = "x"\n[variables]\nx = [0, inf]', "finite"),
        ('formula = "1e50 * (x**2 + y**2 + 1)"\n' + VARIABLES, "Scale it down"),
        (VARIABLES, "no objective"),
    ],
)
def test_bad_problems(text, message, write, minimize):
    with pytest.raises(jobs.InputError, match=message):
        minimize(write(text))


def test_a_constant_objective_is_called_out(minimize):
    assert "same at every point" in minimize("0 * x + 0 * y", SQUARE, restarts=8).warnings[-1]


def test_the_command(tmp_path):
    result = run_json(
        "anneal", EXAMPLES / "rastrigin.toml", "--restarts", 100, "--plot", tmp_path / "a.png"
    )
    assert result["x"] == pytest.approx({"x": 0, "y": 0}, abs=1e-6) and result["value"] < 1e-9
    assert result["restarts"] == 100 and result["restarts_at_best"] > 50
