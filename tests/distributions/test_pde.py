import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from support import device_text

from wearout import jobs
from wearout.jobs.pde.peaks import exact_lognormal, exact_normal


def table(heading, values, shares, form="{:.6f}"):
    return heading + "".join(
        f"\n{x:.4f},{form.format(p)}" for x, p in zip(values, shares, strict=True)
    )


@pytest.mark.parametrize(
    ("heading", "form"), [("value,share", "{:.6f}"), ("Ea (eV),Cumulative", "{:.4%}")]
)
@pytest.mark.parametrize("rows", [21, 201])
def test_the_published_example(heading, form, rows, write):
    values = np.linspace(0.343, 0.503, rows)
    peak = jobs.pde_spectrum(
        write(table(heading, values, stats.norm(0.423, 0.023).cdf(values), form), ".csv")
    ).squeeze("peak")
    assert (peak["position"], peak["height"]) == pytest.approx((0.42214, 0.07301), abs=5e-5)
    assert (peak["mu"], peak["sigma"]) == pytest.approx((0.423, 0.023), abs=5e-5)
    assert round(float(peak["published_sigma"]), 3) == 0.023


@given(st.floats(0.005, 0.5), st.floats(1.001, 1.01))
def test_the_inversions_are_exact(spread, k):
    for peer, invert in (
        (stats.norm(1, spread), exact_normal),
        (stats.lognorm(spread), exact_lognormal),
    ):
        position = optimize.brentq(
            lambda t, p=peer: k * p.pdf(k * t) - p.pdf(t),
            1 - spread - 0.005,
            1 + spread,
            xtol=1e-15,
        )
        assert invert(position, peer.cdf(k * position) - peer.cdf(position), k) == pytest.approx(
            (1, spread), rel=1e-7
        )


def test_a_million_normal_samples(write, client, tmp_path):
    jobs.simulate(
        write(device_text(a='{ dist = "normal", mean = 100, sd = 15 }')),
        1e6,
        out=tmp_path / "s",
        client=client,
    )
    peak = jobs.pde_spectrum(tmp_path / "s", client=client).squeeze("peak")
    assert peak["mu"] == pytest.approx(100, rel=0.01) and peak["sigma"] == pytest.approx(
        15, rel=0.03
    )


def test_several_mechanisms_under_censoring():
    rng = np.random.default_rng(0)
    life = np.concatenate(
        [
            rng.lognormal(np.log(t), s, n)
            for t, s, n in ((5, 0.5, 4000), (100, 0.1, 6000), (900, 0.3, 10_000))
        ]
    )
    limit = rng.uniform(0, 8000, len(life))
    result = jobs.pde_spectrum(
        {"time": np.minimum(life, limit), "status": np.where(life < limit, "F", "S")}
    )
    np.testing.assert_allclose(
        [result[n] for n in ("t50", "log_sigma", "weight")],
        [[100, 900, 5], [0.1, 0.3, 0.5], [0.3, 0.5, 0.2]],
        rtol=0.06,
    )


@pytest.mark.parametrize("size", [150, 1000, 30_000])
def test_noise_makes_no_peaks(size):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        assert jobs.pde_spectrum(np.exp(rng.uniform(0, 5, size))).sizes["peak"] == 0
        assert jobs.pde_spectrum(rng.normal(500, 40, size).round(0)).sizes["peak"] == 1


def test_a_table_with_other_columns():
    values = np.linspace(0.35, 0.5, 16)
    table = {"note": ["a"] * 16, "CDF": stats.norm(0.423, 0.023).cdf(values), "Value": values}
    assert jobs.pde_spectrum(table)["mu"].values == pytest.approx([0.423], abs=1e-3)


def test_a_noisy_table_makes_one_peak():
    values = np.sort(np.random.default_rng(1).lognormal(3, 0.4, 300))
    result = jobs.pde_spectrum({"value": values, "share": (np.arange(300) + 0.7) / 300.4})
    assert result["log_sigma"].values == pytest.approx([0.4], rel=0.12)


@pytest.mark.parametrize(
    ("shares", "message"),
    [
        ([0, 0.2, 0.1, 0.5, 0.7, 0.9, 1], "line 4.*cannot fall"),
        ([0, 20, 30, 50, 70, 90, 99], "% in the heading"),
        ([0.1, 0.5], "too few"),
    ],
)
def test_bad_tables(shares, message, write):
    with pytest.raises(jobs.InputError, match=message):
        jobs.pde_spectrum(write(table("value,share", range(1, len(shares) + 1), shares), ".csv"))


def test_a_second_rise_that_the_test_cut_short_is_not_part_of_the_first_peak(client):
    shares = (np.arange(500) + 0.5) / 500
    lives = np.append(*(stats.lognorm(0.3, scale=median).ppf(shares) for median in (100, 1000)))
    data = {"hours": np.minimum(lives, 900), "status": np.where(lives < 900, "failed", "survived")}
    found = jobs.pde_spectrum(data, client=client)
    assert found["weight"].item() == pytest.approx(0.5, abs=0.01)
    assert found["log_sigma"].item() == pytest.approx(0.3, rel=0.05)
    assert "rises again" in "".join(found.attrs["warnings"])
