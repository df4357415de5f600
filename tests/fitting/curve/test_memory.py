import dataclasses

import numpy as np
import pytest
from fitting.simulated import TIMES, calibrate, curve, noisy_prices

import jaxmem as jm

KERNEL = ["kernel.alpha", "kernel.scale", "premium.shock"]


def with_memory(alpha, scale, shock):
    premium = jm.Premium(initial=0.1, shock=shock, reversion=0.8, memory=0.6)
    return jm.Model(
        60.0,
        kernel=jm.PowerKernel(alpha, scale),
        noise=jm.Noise(diffusion=0.3),
        premium=premium,
        season=jm.Season(level=3.7),
    )


@pytest.mark.parametrize(
    ("truth", "start"),
    [
        ((0.3, -0.6, -0.5), (0.8, -0.05, -1.5)),
        pytest.param((0.7, -0.3, -0.4), (0.1, -1.5, 0), marks=pytest.mark.extended),
    ],
)
@pytest.mark.extended
def test_one_exact_curve_recovers_the_kernel_from_a_distant_start(truth, start):
    # A fit checks itself on 128 maturities, so these prices share that program.
    prices = jm.price(with_memory(*truth), jm.Future(np.resize(TIMES, 128)))[: TIMES.size]
    fit = calibrate(curve(prices), start=with_memory(*start), free=KERNEL)
    assert fit.converged
    np.testing.assert_allclose([fit.parameters[name].value for name in KERNEL], truth, atol=1e-3)
    assert {fit.parameters[name].status for name in KERNEL} == {"fitted"}
    assert ("outside the range" in fit.summary()) == (truth[0] > 0.5)
    assert fit.without_memory.extra_parameters == 2
    assert fit.without_memory.metrics["rmse_log_price"] > 1e-3 and "Memory helps" in fit.summary()


def test_alpha_is_not_claimed_in_the_papers_pricing_case():
    truth = dataclasses.replace(with_memory(0.3, 1.0, 0), premium=jm.Premium(0.1, shock=-0.2))
    loading = 1 - 0.2 * TIMES
    # The loading is linear in time, so the convexity is a cubic.
    convexity = 0.045 * ((1 - loading**3) / 0.6 - (1 - loading**2) / 0.4)
    quotes = curve(60 * np.exp(0.1 * TIMES + convexity))
    start = truth.replace({"kernel.alpha": 0.45, "spot": 40.0, "premium.initial": -0.2})
    with pytest.warns(jm.JaxmemWarning, match="Not identified: kernel.alpha.*Fit a history"):
        fit = jm.calibrate(quotes, start=start, free="kernel.alpha,spot,premium.initial")
    alpha = fit.parameters["kernel.alpha"]
    assert fit.converged and alpha.status == "not_identified" and np.isnan(alpha.std_error)
    assert alpha.value == pytest.approx(0.45) and "0.45" not in fit.summary()
    assert (fit.model.spot, fit.model.premium.initial) == pytest.approx((60, 0.1), rel=1e-6)
    assert fit.without_memory is None


@pytest.mark.extended
def test_carma_fits_a_curve_to_its_noise():
    carma = jm.Carma(ar=[2.0, 0.5], ma=[0.6, 1.0], volatility=0.3, state=[5.0, 0.0])
    start = jm.CarmaModel(carma, jm.CarmaPremium(ar=[1.5, 0.2]))
    fit = calibrate(curve(noisy_prices()), start=start)
    assert fit.converged and fit.metrics["rmse_log_price"] < 0.002
    assert fit.model.spot == pytest.approx(60, rel=0.005)
    assert fit.model.carma.ma.tolist() == [0.6, 1.0]
