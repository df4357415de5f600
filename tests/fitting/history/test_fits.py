"""Fits of given forms to simulated histories, through `jm.calibrate`."""

import dataclasses
import re
from importlib.resources import files

import jax
import numpy as np
import optax
import pytest

import jaxmem as jm
from jaxmem._fitting.history.posing import history_objective
from jaxmem._fitting.objective import Request

pytestmark = pytest.mark.filterwarnings("ignore::jaxmem.JaxmemWarning")

FIRST = np.datetime64("2015-01-07")
DAYS = 7 * np.arange(260)
EXPIRIES = 45 * (DAYS[:, None] // 45 + np.arange(1, 9))
ERROR = 0.002
PAPERS_FORM = {"rate": 0.03, "fix": {"premium.rate_feedback": 0.0}}
TRUTH = jm.Model(
    40.0,
    kernel=jm.FractionalKernel(0.4, -6.0),
    noise=jm.Noise(diffusion=0.35),
    premium=jm.Premium(level=0.02, shock=-1.0, reversion=0.8, memory=-0.8, volatility=0.25),
    rate=jm.Rate(0.03),
    season=jm.Season(np.log(40.0), cos=[0.06], sin=[-0.04]),
    valuation_date=FIRST,
)


def path_of(model):
    return jm.simulate(model, DAYS / 365, paths=1, measure="P", steps=2000)


def futures(path, expiries):
    at = np.arange(DAYS.size)[:, None]
    return np.asarray(path.futures(expiries / 365, at=at))[0]


def quoted(prices):
    noisy = prices * np.exp(ERROR * np.random.default_rng(0).standard_normal(prices.shape))
    dates = np.broadcast_to(FIRST + DAYS[:, None], prices.shape)
    return jm.CurveQuotes(dates.ravel(), (FIRST + EXPIRIES).ravel(), noisy.ravel())


def assert_recovers(fit, truth, names):
    assert fit.converged
    true = jm.advance(truth, fit.model.valuation_date).parameters()
    for name in names:
        value, std_error, status, _ = fit.parameters[name]
        assert status == "fitted", name
        assert np.all(np.abs(value - true[name]) < 3 * std_error), name


@pytest.fixture(scope="module")
def path():
    return path_of(TRUTH)


@pytest.fixture(scope="module")
def quotes(path):
    return quoted(futures(path, EXPIRIES))


@pytest.fixture(scope="module")
def fit(quotes):
    return jm.calibrate(quotes, **PAPERS_FORM)


@pytest.mark.extended
def test_a_call_that_names_the_premium_finds_the_season_and_recovers_the_model(fit):
    names = [name for name in TRUTH.parameters() if name.startswith("kernel.")]
    names += [f"premium.{key}" for key in ("level", "shock", "reversion", "memory", "volatility")]
    assert_recovers(fit, TRUTH, [*names, "noise.diffusion", "season.cos", "season.sin"])
    assert fit.model.season.cos.size == 1
    assert fit.parameters["kernel.alpha"].std_error < 0.1
    assert fit.parameters["error.std"].value == pytest.approx(ERROR, rel=0.1)
    assert fit.without_memory.log_likelihood_gain > 10
    np.testing.assert_allclose(fit.volatilities.model, fit.volatilities.realised, rtol=0.1)


def test_the_filtered_spot_follows_the_simulated_one(fit, path):
    assert np.std(np.log(fit.states["Spot price"] / np.asarray(path.spot[0]))) < 2 * ERROR


def test_the_fitted_model_prices_the_last_curve_as_the_filter_did(fit):
    last = fit.residuals[fit.residuals.date == fit.residuals.date.max()]
    assert fit.model.valuation_date == (FIRST + DAYS[-1]).item()
    prices = jm.price(fit.model, jm.Future(expiry=fit.model.years(last.expiry.to_numpy())))
    np.testing.assert_allclose(prices, last.model_price, rtol=1e-8)
    errors = np.log(fit.residuals.model_price / fit.residuals.price)
    assert fit.metrics["rmse_log_price"] == pytest.approx(np.sqrt((errors**2).mean()))


def test_the_loss_lowers_for_cuda_with_no_host_callback(fit):
    program = jax.jit(fit._solution.loss.programs[0])
    exported = jax.export.export(program, platforms=["cuda"])(fit._solution.vector)
    assert not re.search(r"custom_call @\w*callback", exported.mlir_module())


@pytest.mark.extended
def test_the_price_unit_changes_only_the_level(fit, quotes):
    cents = jm.calibrate(dataclasses.replace(quotes, price=100 * quotes.price), **PAPERS_FORM)
    assert cents.metrics == pytest.approx(fit.metrics, rel=1e-5)
    own = fit.model.parameters()
    own |= {"spot": 100 * own["spot"], "season.level": own["season.level"] + np.log(100)}
    for name, value in cents.model.parameters().items():
        np.testing.assert_allclose(value, own[name], rtol=1e-3, atol=1e-5, err_msg=name)


def test_another_optimiser_moves_a_fit_to_a_history(fit, quotes, no_descent):
    start = dataclasses.replace(fit.model.replace({"noise.diffusion": 0.5}), memory_state=None)
    settings = {"free": "noise.diffusion", "optimizer": optax.adam(0.02), "max_steps": 30}
    found = jm.calibrate(quotes, start=start, **settings).model
    assert found.noise.diffusion == pytest.approx(fit.model.noise.diffusion, abs=0.05)


def test_errors_that_persist_lower_the_weight_of_the_shape(fit, path, quotes):
    shocks = 0.01 * np.random.default_rng(1).standard_normal((DAYS.size, EXPIRIES.max() // 45 + 1))
    for week in range(1, DAYS.size):
        shocks[week] = 0.9 * shocks[week - 1] + np.sqrt(1 - 0.9**2) * shocks[week]
    errors = np.take_along_axis(shocks, EXPIRIES // 45, axis=1)
    lasting = dataclasses.replace(quotes, price=(futures(path, EXPIRIES) * np.exp(errors)).ravel())
    start = dataclasses.replace(fit.model, memory_state=None)
    summary = " ".join(jm.calibrate(lasting, start=start, free=[]).summary().split())
    weight = float(re.search(r"shape has a weight of (\S+)", summary)[1])
    assert weight == pytest.approx((1 - 0.9**2) / (1 + 0.9**2), abs=0.05)
    flat = jm.calibrate(quoted(np.full(EXPIRIES.shape, 50.0)), start=start, free=[])
    assert "has a weight" not in " ".join(flat.summary().split())


@pytest.mark.extended
def test_delivery_periods_are_filtered_as_the_swaps_that_they_are(path):
    starts, lengths = 30 * (DAYS[:, None] // 30 + np.array([1, 2, 3, 3, 6])), [7, 30, 30, 91, 365]
    ends = starts + lengths - 1
    states = [
        jm.advance(
            TRUTH, FIRST + DAYS[week], spot=path.spot[0, week], premium=state[2], state=state[3:]
        )
        for week, state in enumerate(np.asarray(path.state[0, :30]))
    ]

    def swaps(model, week):
        days = FIRST + starts[week], FIRST + ends[week]
        return jm.price(model, jm.Swap(jm.Schedule.delivery(*days, model.valuation_date)))

    prices = np.array([swaps(model, week) for week, model in enumerate(states)])
    columns = np.broadcast_arrays(DAYS[:30, None], starts[:30], ends[:30])
    periods = jm.DeliveryQuotes(*(FIRST + each.ravel() for each in columns), prices.ravel())
    fit = jm.calibrate(periods, start=TRUTH, free=[])
    assert fit.metrics["rmse_log_price"] < 2e-4
    assert fit.model.spot == pytest.approx(states[-1].spot, rel=1e-3)
    np.testing.assert_allclose(swaps(fit.model, 29), fit.residuals.model_price[-5:], rtol=1e-5)


@pytest.mark.extended
def test_the_papers_model_with_jumps_is_recovered_from_a_distant_start():
    truth = jm.Model(
        1.0,
        kernel=jm.PowerKernel(0.3, -10.0),
        noise=jm.Noise(diffusion=0.25),
        jumps=jm.MertonJumps(8.0, -0.08, 0.12),
        premium=jm.Premium(shock=-0.2),
        valuation_date=FIRST,
    )
    start = {"kernel.alpha": 0.6, "kernel.scale": -2.0, "premium.shock": -0.05}
    start |= {"noise.diffusion": 0.35, "jumps.intensity": 2.0, "jumps.mean": 0.0, "jumps.std": 0.2}
    history = quoted(futures(path_of(truth), EXPIRIES))
    fit = jm.calibrate(history, start=truth.replace(start), compare=False)
    assert_recovers(fit, truth, start)
    assert fit.model.premium.memory is None, "the paper's tie is kept"


def test_a_carma_model_is_fitted_to_shifted_spot_prices():
    truth = jm.CarmaModel(
        carma=jm.Carma([6.0, 60.0], [15.0, 1.0], volatility=0.3),
        season=jm.Season(np.log(50.0)),
        shift=45.0,
        valuation_date=FIRST,
    )
    spot = np.asarray(path_of(truth).spot[0])
    assert spot.min() < 0
    start = truth.replace({"carma.ar": [3.0, 30.0], "carma.volatility": 0.2})
    fit = jm.calibrate(jm.SpotQuotes(FIRST + DAYS, spot), start=start)
    assert_recovers(fit, truth, ["carma.ar", "carma.volatility", "season.level"])
    assert fit.model.spot == pytest.approx(spot[-1], abs=0.05)


def test_a_carma_model_with_no_pricing_measure_is_fitted_to_spot_prices_alone(quotes):
    carma = jm.Carma([6.0, 60.0], [1.0], volatility=5.0)
    truth = jm.CarmaModel(carma, season=jm.Season(np.log(50.0)), valuation_date=FIRST)
    spot = jm.SpotQuotes(FIRST + DAYS, np.asarray(path_of(truth).spot[0]))
    start = truth.replace({"carma.ar": [3.0, 30.0]})
    assert_recovers(jm.calibrate(spot, start=start), truth, ["carma.ar"])
    with pytest.raises(jm.InputError, match="no martingale part"):
        jm.calibrate(quotes, start=start)


def test_weak_evidence_of_memory_is_a_warning():
    """This simulated path gives α = 0.93 ± 0.02 for a true 0.4, on an almost flat likelihood."""
    sample = files("jaxmem") / "sample"
    start = jm.load_model(sample / "simulated_model.toml")
    fit = jm.calibrate(sample / "simulated_history.csv", start=start, free="kernel.alpha")
    assert "standard errors understate the doubt" in " ".join(str(fit.summary()).split())


def test_a_few_dates_do_not_set_the_volatility_or_a_kernel(quotes):
    few = quotes.select(quotes.date < FIRST + 21)
    request = Request(None, few.date.max().item(), 0.03, None, None)
    setup = history_objective([few], request, None).setup(request)
    assert setup.starts[0].kernel is None
    assert "noise.diffusion" in set(setup.assumed) - set(setup.free)


def test_a_value_for_the_scale_means_the_power_kernels(quotes):
    request = Request(None, quotes.date.max().item(), 0.03, None, None, fix={"kernel.scale": -2.0})
    start = history_objective([quotes], request, None).setup(request).starts[0]
    assert isinstance(start.kernel, jm.PowerKernel)
