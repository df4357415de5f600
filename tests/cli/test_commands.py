import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jaxmem._cli import runtime


@pytest.mark.parametrize("command", [[], ["calibrate"]])
def test_help_imports_no_numerical_library(command):
    arguments = [sys.executable, "-X", "importtime", "-m", "jaxmem", *command, "--help"]
    result = subprocess.run(arguments, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "Usage: jaxmem" in result.stdout
    assert "click" in imported
    assert not imported & {"jax", "diffrax", "pandas", "numpy"}


def test_a_new_process_gets_float64_and_a_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    for name in ("JAX_COMPILATION_CACHE_DIR", "JAX_ENABLE_COMPILATION_CACHE"):
        monkeypatch.delenv(name, raising=False)
    code = (
        f"import {runtime.__name__} as r; r.start_jax(); import jax; print(jax.numpy.exp(1).dtype)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "float64"
    assert list((tmp_path / "jaxmem").iterdir())


def test_a_cache_that_cannot_be_made_is_done_without(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    assert runtime.cache_folder() is None


def test_simulated_paths_follow_the_model(jaxmem):
    Path("model.toml").write_text("spot = 80\nvaluation_date = 2031-03-05\nnoise.diffusion = 0.3")
    jaxmem("simulate", "model.toml", "--horizon", "2032-03-04", "--paths", 4000, "--points", 4)
    paths, quantiles = (pd.read_csv(f"jaxmem-paths/{name}.csv") for name in ("paths", "quantiles"))
    assert paths.shape == (5, 4001)
    assert paths["time"].tolist() == [0, 0.25, 0.5, 0.75, 1]
    assert np.log(paths.iloc[-1, 1:]).std() == pytest.approx(0.3, rel=0.05)
    assert quantiles["mean"].tolist() == pytest.approx([80] * 5, rel=0.02)
    assert Path("jaxmem-paths/fan.png").read_bytes().startswith(b"\x89PNG")
    assert "--horizon" in jaxmem("simulate", "model.toml", "--horizon", -1, exit_code=2).stderr
    assert "limit" in jaxmem("simulate", "model.toml", "--paths", 10**9, exit_code=2).stderr


@pytest.fixture
def curve(jaxmem):
    """Prices that grow at 10% a year, in a file that needs options to be read."""
    days = np.arange(1, 9) * 91
    expiries = pd.Timestamp("2031-03-04") + pd.to_timedelta(days, "D")
    table = pd.DataFrame(
        {"Ende": expiries, "Settle": 80 * np.exp(0.1 * days / 365), "Product": "A"}
    )
    pd.concat([table, table.assign(Product="B", Settle=-1.5)]).to_csv("curve.csv", index=False)
    Path("start.toml").write_text("spot = 70\n")
    return ["calibrate", "curve.csv", "--column", "expiry=Ende", "--date", "2031-03-04"]


def test_calibrate_fits_what_is_freed_and_says_if_it_did_not_converge(jaxmem, curve):
    options = ["--product", "A", "--start", "start.toml", "--free", "spot,premium.initial"]
    result = jaxmem(*curve, *options, "--fix", "noise.diffusion=0.25", "--rate", "4%", "-o", "fit")
    assert "Note: curve.csv: Kept the 8 of 16 rows" in result.stderr
    assert "Converged" in result.stdout
    parameters = json.loads(Path("fit/fit.json").read_text())["parameters"]
    expected = {"spot": 80, "premium.initial": 0.06, "noise.diffusion": 0.25, "rate.initial": 0.04}
    assert {name: parameters[name]["value"] for name in expected} == pytest.approx(expected, 1e-4)

    jaxmem(*curve, *options, "--max-steps", 0, "-o", "fit", exit_code=1)
    assert not json.loads(Path("fit/fit.json").read_text())["converged"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "--product A"),
        (["--product", "B"], "--drop-nonpositive"),
        (["--product", "A", "--rate", "4"], "looks like a percentage"),
        (["--product", "A", "--fix", "spot=high"], "NAME=NUMBER"),
        (["--product", "A", "--free", "spott"], "'spot'"),
    ],
)
def test_calibrate_names_the_option_that_is_needed(jaxmem, curve, options, message):
    assert message in jaxmem(*curve, *options, exit_code=2).stderr
    assert not Path("jaxmem-fit").exists()


def test_the_demo_recovers_the_simulated_market_and_prices_its_book(jaxmem):
    assert "simulated" in jaxmem("demo").stderr
    fit = json.loads(Path("jaxmem-demo/fit.json").read_text())
    assert fit["converged"]
    assert fit["rmse_log_price"] < 0.0015  # The sample's noise is 0.001.
    assert fit["rmse_vol"] < 0.002
    assert "simulated_curve.csv" in Path("jaxmem-demo/report.html").read_text("utf-8")
    prices = pd.read_csv("jaxmem-demo/prices.csv")
    assert np.isfinite(prices[["model_price", "delta", "gamma", "vega", "theta"]]).all(axis=None)
    totals = pd.read_csv("jaxmem-demo/desk/risk/totals.csv", index_col=0)["total"]
    assert totals["pnl"] == pytest.approx(
        pd.read_csv("jaxmem-demo/desk/explained.csv")["pnl"].sum()
    )
    jaxmem("price", "jaxmem-demo/model.toml", "jaxmem-demo/book.csv", "-o", "again.csv")
    np.testing.assert_allclose(
        pd.read_csv("again.csv")["model_price"], prices["model_price"], 1e-12
    )


def test_the_demo_keeps_a_book_that_the_user_has_edited(jaxmem):
    Path("book.csv").write_text("mine")
    assert "differs from the sample" in jaxmem("demo", "-o", ".", exit_code=2).stderr
    assert Path("book.csv").read_text() == "mine"


def test_a_horizon_that_is_a_year_or_a_bare_date_is_refused(jaxmem):
    Path("model.toml").write_text("format = 1\nspot = 80.0")
    for horizon in (2027, 20270101):
        result = jaxmem("simulate", "model.toml", "--horizon", horizon, exit_code=2)
        assert "within 200 years" in result.stderr
