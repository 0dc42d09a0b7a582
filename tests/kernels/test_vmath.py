import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special
from support import compute

from wearout.kernels.formulas.graph import Graph
from wearout.kernels.formulas.machine import evaluate
from wearout.kernels.formulas.tape import Op

RNG = np.random.default_rng(1)
EDGES = np.array(
    [0.0, -0.0, 5e-324, 1e-310, 0.5, 1, 2, 3, 709.7, 709.8, 745, 746, 1e22, 1e308, np.inf]
)
EDGES = np.concatenate([EDGES, -EDGES, [np.nan]])


def apply(op, x):
    graph = Graph()
    return evaluate(graph.tape([graph.apply(op, graph.input(0))]), np.array([x], float))[0]


def ulps(values, exact, *arguments):
    with mpmath.workdps(40):
        truths = [exact(*map(mpmath.mpf, point)) for point in zip(*arguments, strict=True)]
        errors = [
            float(abs(v - t) / np.spacing(abs(float(t))))
            for v, t in zip(values.tolist(), truths, strict=True)
        ]
    return np.array(errors)


@pytest.mark.parametrize(
    ("name", "x", "limit"),
    [
        ("exp", RNG.uniform(-699, 699, 3000), 1),
        ("exp", RNG.uniform(-745, 709.7, 3000), 1),
        ("log", np.exp(RNG.uniform(-744, 709, 3000)), 1.5),
        ("log", RNG.uniform(0.5, 2, 3000), 1.5),
        ("log", 1 + RNG.normal(0, 1e-9, 500), 1.5),
        ("sin", RNG.uniform(-10, 10, 3000), 2),
        ("cos", RNG.uniform(-10, 10, 3000), 2),
        ("sin", np.exp(RNG.uniform(-30, 60, 3000)), 2),
        ("cos", np.arange(1, 3000) * np.pi / 2, 2),
    ],
)
def test_error_in_units_of_the_last_place(name, x, limit):
    assert ulps(compute(f"{name}(x)", x=x), getattr(mpmath, name), x).max() <= limit


@pytest.mark.parametrize("formula", ["x**y", "x**-8.3"])
def test_power_error_grows_with_the_logarithm_of_the_result(formula):
    x = np.exp(RNG.uniform(-20, 20, 3000))
    y = RNG.uniform(-10, 10, 3000) if "y" in formula else np.full(3000, -8.3)
    errors = ulps(compute(formula, x=x, y=y), mpmath.power, x, y)
    assert np.all(errors <= 2 + 3 * abs(y * np.log(x)))


def test_inverse_normal():
    p = np.concatenate(
        [RNG.random(10**5), 10 ** RNG.uniform(-320, 0, 10**5), [0, 0.5, 1, 2, np.nan]]
    )
    np.testing.assert_allclose(apply(Op.INVERSE_NORMAL, p), special.ndtri(p), rtol=2e-15)


def test_log1p():
    x = np.concatenate([-RNG.random(1000), -(10 ** RNG.uniform(-320, 0, 1000)), [0, np.inf]])
    np.testing.assert_allclose(apply(Op.LOG1P, x), np.log1p(x), rtol=7e-16)


@pytest.mark.parametrize("name", ["exp", "log", "log10", "sqrt", "sin", "cos", "abs"])
def test_zeros_infinities_nan_and_subnormals(name):
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(EDGES)
    np.testing.assert_allclose(compute(f"{name}(x)", x=EDGES), expected, rtol=1e-15)


def test_power_special_cases():
    x, y = (grid.ravel() for grid in np.meshgrid(EDGES, EDGES))
    with np.errstate(all="ignore"):
        expected = np.power(x, y)
    np.testing.assert_allclose(compute("x**y", x=x, y=y), expected, rtol=1e-12, atol=1e-320)


@given(st.lists(st.floats(), min_size=1, max_size=300), st.sampled_from(["exp", "log", "sin"]))
def test_a_value_does_not_depend_on_its_neighbours(values, name):
    together = compute(f"{name}(x)", x=values)
    alone = [compute(f"{name}(x)", x=[value])[0] for value in values]
    np.testing.assert_array_equal(together, alone)
