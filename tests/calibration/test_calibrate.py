"""`calibrate` against likelihoods written out in NumPy and SciPy."""

import accelerated_oracle as oracle
import numpy as np
import pytest
from accelerated_oracle import HEAT, QUICK, K, slowing
from scipy import integrate, optimize, special, stats

from wearout import jobs

LEGS = oracle.weibull_legs(1)
SHAPE = 'scatter = { dist = "weibull", scale = 1, shape = { fit = true } }'
COMPETING, WEAK = ((4000, 1.0, 4), (9000, 0.5, 1.2)), ((150, 0.6, 0.9), (6000, 0.7, 3), 0.2)


def values(fit):
    return dict(zip(fit["parameter"].values, fit["parameters"].values, strict=True))


def loglik(life, table):
    """For a frozen SciPy distribution of each row."""
    start, end = table["start"], table["end"]
    with np.errstate(divide="ignore"):
        each = np.where(start == end, life.logpdf(start), np.log(life.sf(start) - life.sf(end)))
    return ((each - life.logsf(table.get("entry", 0))) * table.get("count", 1)).sum()


def greatest(function, start):
    options = {"xatol": 1e-5, "fatol": 1e-7}
    return -optimize.minimize(
        lambda x: -function(x), start, method="Nelder-Mead", options=options
    ).fun


def with_device(tmp_path, text, table=LEGS, **options):
    (path := tmp_path / "device.toml").write_text('time_unit = "h"\n' + text)
    return jobs.calibrate(table, path, **QUICK | options)


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_every_kind_of_row_and_the_bounds_on_everything(family):
    table = {
        key: np.append(
            x,
            oracle.observed(LEGS["start"] - 1e-9, 0, (300, 900, 1999), temp_c=LEGS["temp_c"])[key],
        )
        for key, x in LEGS.items()
    }
    table |= {"count": np.arange(120) % 3 + 1, "entry": np.where(table["start"] > 500, 200.0, 0)}
    fit = jobs.calibrate(table, components=family, **HEAT, at=1e5, draws=0)
    found = values(fit)

    def life(scale, ea, shape, temp_c):
        make = stats.weibull_min if family == "weibull" else stats.lognorm
        return make(shape, scale=scale * slowing(ea, temp_c))

    def height(scale, ea, shape):
        return loglik(life(scale, ea, shape, table["temp_c"]), table)

    scale, shape = found["A"] * np.exp(found["Ea"] / K / 398.15), [*found.values()][2]
    assert fit["loglik"] == pytest.approx(height(scale, found["Ea"], shape), abs=1e-8)
    assert fit["b_life"].sel(percent=1) == pytest.approx(
        life(scale, found["Ea"], shape, 55).ppf(0.01)
    )
    floor = pytest.approx(float(fit["loglik"]) - stats.chi2.ppf(0.95, 1) / 2, abs=2e-3)
    ea = fit["parameters_interval"].sel(parameter="Ea").values[0]
    assert greatest(lambda x: height(np.exp(x[0]), ea, x[1]), [np.log(scale), shape]) == floor
    b10, failed = fit["b_life_interval"].sel(percent=10)[1], fit["ppm_interval"][0, 1] / 1e6
    for time, share in ((float(b10), 0.1), (1e5, float(failed))):
        assert floor == greatest(
            lambda x, t=time, p=share: height(t / life(1, *x, 55).ppf(p), *x), [found["Ea"], shape]
        )
    assert fit["leg_acceleration_interval"][0, 0, 0] == pytest.approx(slowing(ea, 55), rel=1e-3)


def test_a_one_sided_bound_is_an_end_of_the_wider_interval():
    both = jobs.calibrate(LEGS, **HEAT, **QUICK, confidence=0.8, at=1e4)
    lower = jobs.calibrate(LEGS, **HEAT, **QUICK, confidence=0.9, at=1e4, sided="lower")
    for name, end in (("b_life_interval", np.inf), ("reliability_interval", 1)):
        assert lower[name].values[:, 0] == pytest.approx(both[name].values[:, 0])
        assert (lower[name].values[:, 1] == end).all()


def test_units_and_the_order_of_rows_change_nothing():
    plain = jobs.calibrate(LEGS, **HEAT, **QUICK)
    table = {"start (min)": LEGS["start"][::-1] * 60, "end (min)": LEGS["end"][::-1] * 60}
    table["Temp (K)"] = LEGS["temp_c"][::-1] + 273.15
    other = jobs.calibrate(
        table, stress={"temp": "arrhenius"}, use={"temp": "55 C"}, time_unit="h", **QUICK
    )
    assert other["b_life_interval"].values == pytest.approx(plain["b_life_interval"].values)


@pytest.mark.parametrize("laws", [COMPETING, WEAK], ids=["competing", "mixture"])
def test_two_mechanisms_of_unknown_mode(laws, client):
    table, is_mixture = oracle.two_mechanisms(0, *laws)[0], len(laws) == 3
    fit = jobs.calibrate(
        table,
        components="weibull,weibull",
        competing=not is_mixture,
        **HEAT,
        **QUICK,
        client=client,
    )
    x = point_of(fit)
    assert fit["loglik"] == pytest.approx(oracle.loglik_of_two(x, table), abs=1e-8)
    assert fit["loglik"] > oracle.slow_search(table, is_mixture, 5) - 1e-3 > -np.inf
    b1 = float(fit["b_life"].sel(percent=1))
    assert oracle.two_weibulls(x, 55, b1)[0] == pytest.approx(0.99)
    first = integrate.quad(lambda t: oracle.two_weibulls(x, 55, t)[1][0, 0], 0, b1)[0]
    assert fit["share_in_use"][0] == pytest.approx(first / 0.01, rel=0.01, abs=1e-6)
    if not is_mixture:
        assert "_2 rules in use" in " ".join(fit.attrs["warnings"])


def point_of(fit):
    found = values(fit)
    return [
        *(
            x
            for k in "12"
            for x in (
                np.log(found[f"A{k}"]) + found[f"Ea{k}"] / K / 398.15,
                found[f"Ea{k}"],
                np.log(found[f"beta{k}"]),
            )
        ),
        *([special.logit(found["w1"])] if "w1" in found else []),
    ]


def test_modes_partly_known_at_read_points(client):
    table, modes = oracle.two_mechanisms(3, *COMPETING, reads=(168, 500, 1000, 3000))
    is_known = np.isfinite(table["end"]) & (np.arange(len(modes)) % 3 > 0)
    table["why"] = np.where(is_known, np.array(["oxide", "via"])[modes], "")
    fit = jobs.calibrate(
        table, competing=True, mode_column="why", restarts=4, client=client, **HEAT, **QUICK
    )
    x, rows = (
        point_of(fit),
        [(*row,) for row in zip(modes, table["temp_c"], table["start"], table["end"], strict=True)],
    )
    known = [row for row, flag in zip(rows, is_known, strict=True) if flag]
    expected = oracle.loglik_of_two(x, {key: column[~is_known] for key, column in table.items()})
    for (mode, temp_c, start, end), count in {row: known.count(row) for row in known}.items():
        chance = integrate.quad(
            lambda t, m=mode, c=temp_c: oracle.two_weibulls(x, c, t)[1][m, 0], start, end
        )[0]
        expected += count * np.log(chance)
    assert fit["mechanism"].values.tolist() == ["oxide", "via"]
    assert fit["loglik"] == pytest.approx(expected, abs=1e-5)


def test_two_staircases_by_cumulative_exposure():
    profile = {
        "profile": [*"aaabb"],
        "duration": [100, 50, 500, 200, 500],
        "volts": [2, 3, 4, 2.5, 3],
    }
    edges, volts = ([0, 100, 150, 650], [0, 200, 700]), ([2, 3, 4], [2.5, 3])

    def spent(k, scale, n):
        return np.append(0, np.cumsum(np.diff(edges[k]) * np.array(volts[k], float) ** n / scale))

    needs = np.random.default_rng(0).weibull(2, (2, 20))
    lives = np.array([np.interp(needs[k], spent(k, 1e4, 4), edges[k]) for k in (0, 1)])
    table = oracle.observed(lives.ravel(), 300, profile=np.repeat(["a", "b"], 20))
    fit = jobs.calibrate(
        table, profile=profile, stress={"volts": "power"}, use={"volts": 1}, draws=0
    )
    (scale, n, beta), expected = fit["parameters"].values, 0
    for k, own in enumerate(lives):
        used = np.interp(np.minimum(own, 300), edges[k], spent(k, scale, n))
        pace = np.array(volts[k])[np.searchsorted(edges[k], own) - 1] ** n / scale
        expected += (np.log(beta * used ** (beta - 1) * pace) * (own < 300) - used**beta).sum()
    assert fit["loglik"] == pytest.approx(expected, abs=1e-8)
    assert n == pytest.approx(4, abs=1.5)


@pytest.mark.parametrize(
    ("model", "constants", "column", "levels", "life"),
    [
        (
            "electromigration",
            "A n J_crit",
            "J",
            [1.2e6, 1.5e6, 2e6, 4e6],
            lambda x: 1e14 * (x - 1e6) ** -2,
        ),
        (
            "stress_migration",
            "A n T0",
            "T",
            [400, 440, 470, 490],
            lambda x: 1e6 * (500 - x) ** -2.0,
        ),
        ("tddb_1e", "A G", "E_ox", [7, 8, 9, 10], lambda x: 1e-14 * np.exp(300 / x)),
        ("nbti", "A m", "V", [1.2, 1.4, 1.6, 1.8], lambda x: (0.05 / (1e-3 * x**4)) ** 5),
        (
            "darveaux",
            "K1 K3",
            "dW",
            [0.01, 0.1, 1, 10],
            lambda x: 500 * x**-1.5 + 1e-3 / (2e-7 * x**0.5),
        ),
    ],
)
def test_built_in_models_need_no_starting_values(tmp_path, model, constants, column, levels, life):
    known = {
        "Ea": 0,
        "T": 350,
        "n": 0.2,
        "limit": 0.05,
        "period": 1,
        "length": 1e-3,
        "K2": -1.5,
        "K4": 0.5,
    }
    known = {k: x for k, x in known.items() if k in jobs.models(model)[model]["parameters"]}
    known |= {column: levels[0]} | dict.fromkeys(constants.split(), "{ fit = true }")
    text = f'[mechanisms.m]\nmodel = "{model}"\n{SHAPE}\n' + "\n".join(
        f"{k} = {x}" for k, x in known.items()
    )
    stress = np.repeat(np.array(levels, float), 30)
    table = oracle.observed(
        life(stress) * np.random.default_rng(0).weibull(5, 120), np.inf, **{column: stress}
    )
    fit = with_device(tmp_path, text, table)
    assert 0 < fit["loglik"] - loglik(stats.weibull_min(5, scale=life(stress)), table) < 7
    assert fit["b_life"].sel(percent=50) == pytest.approx(
        life(stress[0]) * np.log(2) ** 0.2, rel=0.1
    )


def test_copies_a_shape_that_moves_a_value_that_varies_and_a_mission(tmp_path, client):
    text = """
        [parameters]
        thickness = { dist = "lognormal", median = 1, sigma = 0.1 }
        [phases.hot]
        share = 0.25
        T = 370
        [phases.cool]
        share = 0.75
        T = 330
        [mechanisms.m]
        formula = "A * thickness**3 * exp(Ea / (k_B * T))"
        scatter = { dist = "lognormal", median = 1, sigma = "s * size**h" }
        A = { fit = true }
        Ea = { fit = true }
        s = { fit = true }
        h = { fit = [-1, 1] }
        size = 2
        copies = "10 * size"
    """
    table = LEGS | {"size": np.arange(60) % 2 * 3 + 1.0}
    saved = tmp_path / "saved.toml"
    fit = with_device(tmp_path, text, table, columns={"T": "temp_c"}, save=saved)
    (a, ea, s, h), (scores, weights) = (
        fit["parameters"].values,
        np.polynomial.hermite_e.hermegauss(60),
    )
    medians = a * np.exp(ea / K / (table["temp_c"] + 273.15) + 0.3 * scores[:, None])
    one, copies, time = (
        stats.lognorm(s * table["size"] ** h, scale=medians),
        10 * table["size"],
        table["start"],
    )
    each = one.sf(time) ** copies * np.where(time < 2000, copies * one.pdf(time) / one.sf(time), 1)
    assert fit["loglik"] == pytest.approx(np.log(weights @ each / weights.sum()).sum(), abs=1e-3)
    b1 = float(fit["b_life"].sel(percent=1))
    population = jobs.simulate(saved, 200_000, at=b1, client=client)
    assert population["ppm"].item() == pytest.approx(1e4, rel=0.07)


def test_the_checks_match_separate_fits_and_find_the_leg_that_breaks_the_law():
    table = oracle.weibull_legs(4, temps=(125, 140, 155, 170, 200), until=np.inf)
    table["start"] = table["end"] = table["start"] / np.where(table["temp_c"] == 200, 4, 1)
    fit, legs = jobs.calibrate(table, **HEAT, draws=0), table["start"].reshape(5, -1)
    alone = [stats.weibull_min(*stats.weibull_min.fit(leg, floc=0)) for leg in legs]
    apart = sum(life.logpdf(leg).sum() for life, leg in zip(alone, legs, strict=True))
    common = greatest(
        lambda x: stats.weibull_min.logpdf(
            legs, x, scale=(legs**x).mean(axis=1, keepdims=True) ** (1 / x)
        ).sum(),
        [2],
    )
    assert fit["lack_of_fit_statistic"] == pytest.approx(
        2 * (apart - float(fit["loglik"])), abs=1e-3
    )
    assert fit["common_shape_statistic"] == pytest.approx(2 * (apart - common), abs=1e-3)
    assert (fit["lack_of_fit_freedom"], fit["common_shape_freedom"]) == (7, 4)
    assert fit["leg_own_median"].values == pytest.approx(
        [life.median() for life in alone], rel=1e-3
    )
    assert "without temp_c=200." in " ".join(fit.attrs["warnings"])


def test_rival_laws_are_those_fits_and_a_missing_mechanism_is_called_for():
    table = oracle.two_mechanisms(0, *WEAK)[0]
    table["volts"] = table.pop("temp_c") / 100
    fit = jobs.calibrate(table, stress={"volts": "power"}, use={"volts": 0.5}, draws=0)
    table["x"] = 1 / table["volts"]
    for law, name, use in (("exponential (E)", "volts", 0.5), ("reciprocal (1/E)", "x", 2)):
        own = jobs.calibrate(table, stress={name: "exponential"}, use={name: use}, **QUICK)
        rival = fit.isel(rival=fit["rival_law"].values.tolist().index(law))
        assert rival["rival_loglik"] == pytest.approx(float(own["loglik"]))
        assert rival["rival_b10_interval"].values == pytest.approx(
            own["b_life_interval"].sel(percent=10).values, rel=1e-3
        )
    assert "disagree in use" in " ".join(fit.attrs["warnings"])
    assert fit["extra_called_for"].values[1]
    assert not jobs.calibrate(LEGS, **HEAT, draws=0)["extra_called_for"].any()


def test_failures_in_one_leg_give_a_bound_and_no_estimate(tmp_path):
    table = oracle.weibull_legs(0, temps=(85, 175), until=300)
    fit = jobs.calibrate(table, **HEAT)
    low, high = fit["parameters_interval"].sel(parameter="Ea").values
    assert np.isnan(values(fit)["Ea"]) and fit["b_life"].isnull().all() and high == np.inf

    def height(x):
        return loglik(
            stats.weibull_min(x[1], scale=np.exp(x[0]) * slowing(low, table["temp_c"])), table
        )

    assert greatest(height, [7, 2]) == pytest.approx(float(fit["loglik"]) - 1.9207, abs=2e-3)
    assert "Every failure is at temp_c = 175" in " ".join(fit.attrs["warnings"])
    with pytest.raises(jobs.InputError, match="no estimate"):
        jobs.calibrate(table, **HEAT, save=tmp_path / "saved.toml")
    assert not [*tmp_path.iterdir()]


def test_a_mechanism_that_shows_in_one_leg_alone_gets_no_estimate(client):
    table, _ = oracle.two_mechanisms(2, *COMPETING)
    fit = jobs.calibrate(
        table, components="weibull,weibull", competing=True, **HEAT, **QUICK, client=client
    )
    assert np.isnan(values(fit)["Ea2"]) and values(fit)["Ea1"] == pytest.approx(1, abs=0.1)
    assert fit["b_life"].isnull().all() and not fit.attrs["device_file"]


def test_a_chance_bump_does_not_narrow_the_bounds_nor_a_plateau_swallow_the_draws(client):
    model = {"components": "weibull,weibull", "competing": True, "client": client} | HEAT
    fit = jobs.calibrate(oracle.two_mechanisms(140, *COMPETING)[0], **model, **QUICK)
    assert values(fit)["beta2"] > 30 and "narrow mechanism" in " ".join(fit.attrs["warnings"])
    assert fit["parameters_interval"].sel(parameter="beta2")[0] < 1.2
    fit = jobs.calibrate(
        oracle.two_mechanisms(142, *COMPETING)[0], **model, checks=False, draws=250
    )
    ends = np.quantile(fit["draws"].sel(parameter="Ea2"), [0.025, 0.975])
    assert ends == pytest.approx(fit["parameters_interval"].sel(parameter="Ea2").values, abs=0.6)


def test_bounds_reach_an_island_of_the_likelihood(client):
    table, _ = oracle.two_mechanisms(219, *COMPETING)
    fit = jobs.calibrate(
        table, components="weibull,weibull", competing=True, client=client, **HEAT, **QUICK
    )
    true_b10 = optimize.brentq(
        lambda t: (
            oracle.two_weibulls(np.array([8.294, 1, 1.386, 9.105, 0.5, 0.182]), 55, t)[0][0] - 0.9
        ),
        1,
        1e9,
    )
    assert fit["b_life_interval"].sel(percent=10)[0] < true_b10 < fit["b_life"].sel(percent=10) / 10


def test_a_share_may_be_all_units():
    table = oracle.weibull_legs(0)
    fit, plain = (
        jobs.calibrate(table, components=x, **HEAT, checks=False, draws=250)
        for x in ("weibull,immortal", "weibull")
    )
    low, high = fit["parameters_interval"].sel(parameter="w").values
    assert [values(fit)["w"], high] == pytest.approx([1, 1]) and 0.9 < low < 0.99
    assert fit["loglik"] == pytest.approx(float(plain["loglik"]))
    assert 0.8 < np.quantile(fit["draws"].sel(parameter="w"), 0.025) < 0.99


def test_stresses_that_rise_together_are_named():
    laws = {"stress": {"temp_c": "arrhenius", "v": "power"}, "use": {"temp_c": 55, "v": 1}}
    fit = jobs.calibrate(LEGS | {"v": np.repeat([1.2, 1.3, 1.45], 20)}, **laws, **QUICK)
    assert "temp_c and v are confounded" in " ".join(fit.attrs["warnings"])
    with pytest.raises(jobs.InputError, match=r"cannot tell A from Ea or n.*rise together"):
        jobs.calibrate(LEGS | {"v": np.repeat([1.2, 1.3, 1.4], 20)}, where="temp_c<170", **laws)


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (LEGS, {"where": "temp_c=150"}, "every leg has temp_c = 150"),
        (LEGS | {"temp_c": LEGS["temp_c"] + 273}, {}, "looks like kelvin"),
        (LEGS, {"use": {"temp_c": 328}}, "looks like kelvin"),
        (LEGS, {"use": {}}, "Give --use temp_c=VALUE"),
        (LEGS, {"use": {"temp_c": "warm"}}, "Give a number in C"),
        (LEGS, {"stress": {"temp_c": "arhenius"}}, "Did you mean 'arrhenius'"),
        (LEGS, {"stress": {"temp_c": "power"}, "use": {"temp_c": 0}}, "cannot take"),
        (LEGS, {"components": "weibul"}, "Did you mean 'weibull'"),
        (LEGS, {"test": {"T": 1}}, "needs --device"),
        (LEGS, {"profile": {"to": [10, 20], "temp_c": [125, 150]}}, "steps end at 20"),
        (LEGS, {"profile": {"from": [0, 30], "to": [20, 3e3], "temp_c": [1, 2]}}, "follow one"),
        ({"time": [100, 300], "temp_c": [150, 125]}, {}, "show no scatter"),
        (oracle.weibull_legs(0, until=1), {}, "no unit failed"),
    ],
)
def test_bad_input_is_explained(table, options, words):
    with pytest.raises(jobs.InputError, match=words):
        jobs.calibrate(table, **HEAT | options)


ARRHENIUS = (
    f'[mechanisms.m]\nmodel = "arrhenius"\nA = {{ fit = true }}\nEa = {{ fit = true }}\n{SHAPE}\n'
)
COLUMN = {"columns": {"T": "temp_c"}}


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (ARRHENIUS + "T = 328", {}, "no column was taken for a stress"),
        (ARRHENIUS + "T = 55", COLUMN, "in use, m.T gives 55 K"),
        (ARRHENIUS + "T = 328", {"test": {"T": 125}}, "in the test, m.T gives 125 K"),
        (ARRHENIUS + "T = 328", {"columns": {"Tj": "temp_c"}}, "no such value"),
        (
            ARRHENIUS + "[phases.a]\nshare = 0.5\nT = 300\n[phases.b]\nshare = 0.5\nT = 350",
            {},
            "T differs among the phases",
        ),
        (ARRHENIUS + "T = 328\ncopies = { fit = true }", COLUMN, "cannot tell m.A from m.copies"),
        (ARRHENIUS.replace(SHAPE, "T = 328"), COLUMN, "needs a Weibull or lognormal scatter"),
        (ARRHENIUS + "T = { fit = [2, 1] }", {}, "low under high"),
        ('[mechanisms.m]\nformula = "1"', {}, "has no value to fit"),
    ],
)
def test_a_device_that_cannot_be_calibrated_is_explained(tmp_path, text, options, words):
    with pytest.raises(jobs.InputError, match=words):
        with_device(tmp_path, text, **options)


def test_a_temperature_is_converted_and_a_rise_is_not(tmp_path):
    text = f'[mechanisms.m]\nformula = "A * ((T + rise) / 300)**-n"\nT = 328\nrise = 10\n{SHAPE}\n'
    table = {
        "start": LEGS["start"],
        "end": LEGS["end"],
        "T (C)": LEGS["temp_c"],
        "rise (C)": [5] * 60,
    }
    fit = with_device(tmp_path, text + "A = { fit = true }\nn = { fit = true }", table)
    assert fit["leg_levels"].values[0] == pytest.approx([398.15, 5])


def test_a_large_table_is_searched_on_a_sample_and_finished_on_all(client):
    table, _ = oracle.two_mechanisms(0, *WEAK, units=1000)
    fit = jobs.calibrate(
        table, components="weibull,weibull", restarts=8, client=client, **HEAT, **QUICK
    )
    assert fit["loglik"] == pytest.approx(oracle.loglik_of_two(point_of(fit), table))
    assert [values(fit)[name] for name in ("w1", "Ea2")] == pytest.approx([0.2, 0.7], abs=0.03)


def test_a_limit_holds_and_is_named(tmp_path):
    text = ARRHENIUS.replace("Ea = { fit = true }", "Ea = { fit = [0.2, 0.5] }") + "T = 328"
    fit, fixed = (
        with_device(tmp_path, x, **COLUMN)
        for x in (text, text.replace("{ fit = [0.2, 0.5] }", "0.5"))
    )
    assert values(fit)["m.Ea"] == fit["parameters_interval"].sel(parameter="m.Ea")[1] == 0.5
    assert fit["loglik"] == pytest.approx(float(fixed["loglik"]))
    assert "m.Ea is held back by its limit." in fit.attrs["warnings"]


def test_a_heading_that_misses_a_name_by_its_case_is_asked_about(tmp_path):
    rest = {name: column for name, column in LEGS.items() if name != "temp_c"}

    def loglik(heading, **options):
        table = rest | {heading: LEGS["temp_c"]}
        return with_device(tmp_path, ARRHENIUS + "T = 328", table, **options)["loglik"].item()

    with pytest.raises(jobs.InputError, match=r'--column "T=t \(c\)"'):
        loglik("t (c)")
    assert loglik("t (c)", columns={"T": "t (c)"}) == loglik("T \uff08C\uff09") == loglik("T (C)")
