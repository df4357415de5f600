"""The trial of random variance in a default fit to options."""

import numpy as np
import pytest

import jaxmem as jm

pytestmark = [pytest.mark.long_runs, pytest.mark.filterwarnings("ignore::jaxmem.JaxmemWarning")]

TODAY = np.datetime64("2025-01-02")


def surface(volatility, days):
    """Simulated quotes, 13 strikes an expiry, with errors of 0.1 points."""
    strikes = np.tile(np.linspace(-0.5, 0.45, 13), len(days))
    days = np.repeat(days, 13)
    strikes = 80 * np.exp(strikes * np.sqrt(days / 365))
    noise = 0.001 * np.random.default_rng(0).standard_normal(days.size)
    terms = (TODAY, TODAY + days, TODAY + days, 80.0, strikes > 80, strikes, np.nan, False)
    return jm.OptionQuotes(*terms, implied_vol=volatility(jm.Option(strikes, days / 365)) + noise)


def said(fit):
    return " ".join(str(fit.summary()).split())


@pytest.mark.extended
def test_a_rough_surface_gives_back_its_hurst_from_the_default_start():
    terms = {"initial": 0.09, "level": 0.12, "reversion": 1.2, "volatility": 0.5}
    model = jm.rough_heston(80.0, hurst=0.15, correlation=-0.5, **terms)
    quotes = surface(lambda x: jm.model_volatility(model, x).value, [7, 30, 91, 182, 365, 730])
    fit = jm.calibrate(quotes)
    assert fit.converged
    assert fit.model.jumps is None
    assert fit.model.variance.hurst == pytest.approx(0.15, abs=0.03)
    assert "The model has random variance" in said(fit)
    assert jm.calibrate(quotes, form={"variance": False}).model.variance is None


def test_errors_that_are_noise_get_no_trial():
    fit = jm.calibrate(surface(lambda x: 0.3, [30, 91, 182, 365]))
    assert fit.model.variance is None
    assert "Random variance was not tried, as the errors are small" in said(fit)


def test_only_options_can_be_asked_for_variance():
    curve = jm.CurveQuotes(TODAY, TODAY + 30 * np.arange(1, 9), 80.0)
    with pytest.raises(jm.InputError, match="for a fit to options"):
        jm.calibrate(curve, form={"variance": True})
