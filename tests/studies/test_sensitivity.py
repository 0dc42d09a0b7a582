import numpy as np
import pytest
from scipy import stats
from support import REFERENCE, device_text, run_json, weibull

from wearout import jobs

ANGLE = f'{{ dist = "uniform", low = {-np.pi}, high = {np.pi} }}'
ISHIGAMI = device_text(
    parameters=f"x = {ANGLE}\ny = {ANGLE}\nz = {ANGLE}",
    only='formula = "20 + sin(x) + 7 * sin(y)**2 + 0.1 * z**4 * sin(x)"',
)
TRUTH = {"first_order": [0.313905, 0.442411, 0], "total": [0.557589, 0.442411, 0.243684]}


def test_ishigami_from_the_shell(write, tmp_path):
    result = run_json(
        "sensitivity", write(ISHIGAMI), "--samples", "1e5", "--plot", tmp_path / "s.png"
    )
    for name, truth in TRUTH.items():
        assert result[name] == pytest.approx(dict(zip("xyz", truth, strict=True)), abs=0.005)


def test_intervals_hold_the_truth_about_as_often_as_claimed(write, client):
    device, hits = write(ISHIGAMI), []
    for seed in range(60):
        result = jobs.sobol_indices(device, 4096, seed=seed, client=client)
        hits += [
            (result[f"{n}_interval"][:, 0] <= x) & (x <= result[f"{n}_interval"][:, 1])
            for n, x in TRUTH.items()
        ]
    assert 0.91 <= np.mean(hits) <= 0.985


def test_a_product_in_closed_form_by_parameter_mechanism_and_log(write, client):
    table = (
        'formula = "s * a * b"\na = { dist = "triangular", low = 1, mode = 2, high = 6 }\n'
        'b = { dist = "lognormal", median = 1, sigma = 0.3 }'
    )
    device = write(device_text(parameters=f"s = {weibull(2, 4)}", m=table))
    peers = stats.weibull_min(4, scale=2), stats.triang(0.2, 1, 5), stats.lognorm(0.3)
    c = np.array([peer.var() / peer.mean() ** 2 for peer in peers])
    result, variance = jobs.sobol_indices(device, 1e5, client=client), np.prod(1 + c) - 1
    np.testing.assert_allclose(
        [result["first_order"], result["total"]],
        [c / variance, c / (1 + c) * (variance + 1) / variance],
        atol=0.005,
    )
    grouped = jobs.sobol_indices(device, 1e5, by="mechanism", client=client)
    assert grouped["first_order"].sel(factor="m") == pytest.approx(
        (np.prod(1 + c[1:]) - 1) / variance, abs=0.005
    )
    logs = np.array(
        [peer.expect(lambda x: np.log(x) ** 2) - peer.expect(np.log) ** 2 for peer in peers]
    )
    np.testing.assert_allclose(
        jobs.sobol_indices(device, 1e5, output="log-lifetime", client=client)["total"],
        logs / logs.sum(),
        atol=0.005,
    )


def test_failure_before_a_time(write, client):
    result = jobs.sobol_indices(
        write(device_text(a=weibull(10, 1), b=weibull(30, 1))), 1e5, at=5, client=client
    )
    r = np.exp([-0.5, -1 / 6])
    np.testing.assert_allclose(
        result["first_order"], r * (1 - r) * r[::-1] ** 2 / (r.prod() * (1 - r.prod())), atol=0.005
    )


def test_a_small_sample_says_that_it_cannot_rank(client):
    small, large = (jobs.sobol_indices(REFERENCE, n, client=client) for n in (64, 1e5))
    assert "too small to rank" in small.attrs["warnings"][0] and large.attrs["warnings"] == []
    assert large.equals(jobs.sobol_indices(REFERENCE, 1e5, workers=2))


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("5", {}, "constant"),
        (f'formula = "5 + 0 * x"\nx = {weibull(1, 1)}', {}, "constant"),
        (weibull(1e9, 2), {"at": 1}, "Move --at"),
        (
            f'formula = "where(x < 1, x, inf)"\nx = {weibull(1, 1)}',
            {},
            "never fail.*--output failure",
        ),
        ('{ dist = "normal", mean = 3.8, sd = 1 }', {}, r"a\.life = -"),
    ],
)
def test_outputs_with_no_indices(table, options, message, write, client):
    with pytest.raises(jobs.InputError, match=message):
        jobs.sobol_indices(write(device_text(a=table)), 1e5, client=client, **options)
