import json
import re

import numpy as np
import pandas as pd
import pytest
from fitting.simulated import TIMES, calibrate, curve, log_futures, noisy_prices

import jaxmem as jm

HOSTILE = "<script>alert(1)</script>"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    prices = np.where(np.arange(48) == 7, 0.0, noisy_prices())
    quotes = curve(prices, label=HOSTILE, source=f"{HOSTILE}.csv")
    fit = calibrate(quotes, drop_nonpositive=True, rate="0%")
    return fit, fit.save(tmp_path_factory.mktemp("fits") / "new")


def test_saved_model_gives_the_saved_residuals(saved):
    _, folder = saved
    rows = pd.read_csv(folder / "residuals.csv")
    assert rows["reason"].dropna().tolist() == ["zero or negative price"]
    prices = np.exp(log_futures(jm.load_model(folder / "model.toml").parameters(), TIMES))
    np.testing.assert_allclose(rows["model_price"].dropna(), np.delete(prices, 7), rtol=1e-10)


def test_fit_json_is_strict_and_complete(saved):
    fit, folder = saved
    document = json.loads((folder / "fit.json").read_text(), parse_constant=pytest.fail)
    assert document["converged"] is True and (document["quotes"], document["set_aside"]) == (47, 1)
    assert document["rmse_log_price"] == fit.metrics["rmse_log_price"]
    assert document["parameters"]["spot"]["value"] == fit.model.spot
    assert document["parameters"]["spot"]["std_error"] > 0
    assert document["parameters"]["noise.diffusion"]["std_error"] is None
    assert "noise.diffusion" in document["assumed"] and "rate.initial" not in document["assumed"]


def test_report_is_self_contained_and_escapes_text(saved):
    page = (saved[1] / "report.html").read_text("utf-8")
    assert "<script" not in page and page.count("&lt;script&gt;") == 2
    links = re.findall(r'(?:src|href)="([^"]{0,22})', page)
    assert links == ["data:image/png;base64,"]
    assert "Assumed noise.diffusion = 0.35" in page


def test_plot_shows_market_and_model(saved):
    fit, _ = saved
    market, model = fit.plot().axes[0].lines
    np.testing.assert_array_equal(market.get_ydata(), fit.residuals["price"])
    np.testing.assert_array_equal(model.get_ydata(), fit.residuals["model_price"])
