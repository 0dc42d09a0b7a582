import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import compute

from wearout.kernels.formulas.formula import FormulaError, parse
from wearout.kernels.formulas.graph import Graph

X, Y = np.random.default_rng(0).uniform(-3, 3, (2, 301))
NUMPY = {"sqrt": np.sqrt, "abs": np.abs, "min": np.minimum, "max": np.maximum, "where": np.where}


def _grow(part):
    shapes = [
        "({} + {})", "({} - {})", "({} * {})", "({} / (1 + abs({})))", "min({}, {})", "max({}, {})",
        "-{}", "sqrt(abs({}))", "where({0} < {1}, {1}, {2})", "where({0} >= {1}, {2}, {0})",
    ]  # fmt: skip
    return st.builds(str.format, st.sampled_from(shapes), part, part, part)


@settings(max_examples=300)
@given(st.recursive(st.sampled_from(["x", "y", "2.0", "0.1", "0.0", "7.3"]), _grow, max_leaves=30))
def test_arithmetic_has_numpys_exact_values(formula):
    expected = eval(formula, NUMPY | {"x": X, "y": Y})
    np.testing.assert_array_equal(compute(formula, x=X, y=Y), np.broadcast_to(expected, X.shape))


@pytest.mark.parametrize("n", [*range(-18, 19), 0.5, 1.5, -2.33])
def test_constant_powers(n):
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(compute(f"x**{n}", x=X), X ** float(n), rtol=1e-13)


def test_functions_and_constants():
    found = compute(
        "3 * exp(x / y**2 / 1e6) * cos(pi * x) + log10(abs(y)) - k_B * max(x, y, 1)", x=X, y=Y
    )
    top = np.maximum(np.maximum(X, Y), 1)
    expected = (
        3 * np.exp(X / Y**2 / 1e6) * np.cos(np.pi * X) + np.log10(abs(Y)) - 8.617333262e-5 * top
    )
    np.testing.assert_allclose(found, expected, atol=1e-13)


@pytest.mark.parametrize(
    "formula", ["min(x, 1)", "min(1, x)", "max(x, 1)", "max(1, x)", "where(x < 1, 2, 3)", "0 * x"]
)
def test_nan_is_never_hidden(formula):
    assert np.isnan(compute(formula, x=[np.nan])[0])


def test_constants_fold_and_subexpressions_are_shared():
    graph = Graph()
    term = parse("sin(x + 2**3) / sin(log10(1e8) + x)").lower(graph, {"x": graph.input(0)})
    assert len(graph.tape([term]).code) == 4  # input, add, sin, divide


def test_a_long_sum_needs_few_registers():
    graph = Graph()
    term = parse("+".join(f"sin({i} * x)" for i in range(400))).lower(graph, {"x": graph.input(0)})
    assert graph.tape([term]).registers <= 5


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("__import__('os').system('true')", "not allowed"),
        ("x.real", "not allowed"),
        ("[x][0]", "not allowed"),
        ("lambda * 2", "reserved word"),
        ("x ^ 2", r"power with \*\*"),
        ("ln(x)", "Did you mean log"),
        ("exp(x, 2)", "one argument"),
        ("x < 2", "belongs in where"),
        ("where(x, 1, 2)", "one comparison"),
        ("where(1 < x < 2, 1, 2)", "one comparison"),
        ("2 x", r"every product with \*"),
        ("1,5", "point, not a comma"),
        ("x # + y", "comment"),
        ("True", "not allowed"),
        ("1e999", "too large"),
        ("9" * 400, "too large"),
        ("", "empty"),
        ("(" * 300 + "x" + ")" * 300, "brackets"),
        ("+".join(["x"] * 600), "too deeply"),
        ("-" * 50_000 + "x", "too deeply"),
        ("x" * 200_000, "longer than"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_cure(formula, message):
    with pytest.raises(FormulaError, match=message):
        parse(formula)


@settings(max_examples=500)
@given(st.text("x1e.+-*/()<, ", max_size=12) | st.text(max_size=8))
def test_any_text_is_a_formula_or_a_formula_error(text):
    with contextlib.suppress(FormulaError):
        inputs = dict.fromkeys(("x", *parse(text).names), X)
        assert compute(text, **inputs).shape == X.shape
