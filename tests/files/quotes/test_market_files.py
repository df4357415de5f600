"""Real files, as downloaded and as cleaned by other means."""

import numpy as np
import pandas as pd
import pytest

import jaxmem as jm

pytestmark = pytest.mark.filterwarnings("ignore::jaxmem.JaxmemWarning")


def frame(quotes, *names):
    return pd.DataFrame(quotes.columns())[list(names)]


def test_every_download_loads_with_at_most_one_option(market_data):
    paths = sorted((market_data / "raw").iterdir())
    assert len(paths) >= 9
    for path in paths:
        options = {"product": "CL"} if path.name.startswith("cme") else {}
        assert len(jm.read_quotes(path, **options)) > 70, path.name


def test_clean_files_lose_no_row(market_data):
    paths = [path for path in market_data.glob("*.csv") if path.name != "expiries.csv"]
    assert len(paths) >= 14
    for path in paths:
        quotes = jm.read_quotes(path)
        np.testing.assert_array_equal(
            quotes.price[np.argsort(quotes.row)],
            pd.read_csv(path, dtype=str)["price"].map(float),
        )


@pytest.mark.parametrize(("product", "name"), [("CL", "wti"), ("NG", "henry_hub")])
def test_the_exchange_file_gives_the_clean_curve(market_data, product, name):
    raw = jm.read_quotes(
        market_data / "raw/cme_nymex_future_2014-12-29.EXCERPT.csv", product=product
    )
    clean = jm.read_quotes(market_data / f"curve_{name}_2014-12-29.csv")
    names = ("date", "expiry", "price")
    pd.testing.assert_frame_equal(frame(raw, *names), frame(clean, *names))


@pytest.mark.parametrize("period", "MQY")
def test_power_downloads_agree_with_the_clean_history(market_data, period):
    names = ("date", "delivery_start", "delivery_end", "price")
    raw = jm.read_quotes(market_data / f"raw/EEX_POWER_FUT_DE_BASE_{period}_2024-03.EXCERPT.csv")
    clean = jm.read_quotes(market_data / "delivery_eex_de_power_base_2023_2024.csv")
    assert len(frame(raw, *names).merge(frame(clean, *names))) == len(raw)


@pytest.mark.parametrize(
    "name", ["wti_daily_2007_2015", "wti_daily_2020_h1", "henry_hub_daily_2007_2015"]
)
def test_expiry_rules_reproduce_the_exchange_dates(market_data, name):
    table = pd.read_csv(market_data / f"curve_{name}.csv").drop_duplicates("contract")
    quotes = jm.read_quotes(table.drop(columns="expiry"))
    assert quotes.expiry[np.argsort(quotes.row)].astype(str).tolist() == table["expiry"].tolist()


def test_period_names_reproduce_the_exchange_dates(market_data):
    table = pd.read_csv(market_data / "delivery_eex_de_power_base_2023_2024.csv")
    names = ("date", "delivery_start", "delivery_end", "price")
    named = jm.read_quotes(table[["date", "contract", "price"]])
    pd.testing.assert_frame_equal(frame(named, *names), frame(jm.read_quotes(table), *names))
