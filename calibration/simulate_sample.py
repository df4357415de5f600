"""Simulate the sample that `jaxmem demo` and the notebooks use. It holds no market data.

Run `python calibration/simulate_sample.py` to write the simulated_*.csv in src/jaxmem/sample again.
"""

import dataclasses
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import jaxmem as jm
from jaxmem._market.products.registry import find_product

SAMPLE = Path(__file__).parents[1] / "src" / "jaxmem" / "sample"
SEED = 7
WEEKS, DESK_DAYS = 105, 400
HISTORY_MONTHS = np.array([1, 2, 3, 6, 9, 12, 18, 24])
CURVE_MONTHS = np.arange(1, 37)
OPTION_MONTHS = np.array([2, 5, 11, 17])
PRICE_NOISE = 0.001  # in log price
PREMIUM_NOISE = 0.005  # relative


def expiries(date: np.ndarray, months: np.ndarray) -> np.ndarray:
    """The last weekday up to the 20th, so many months after each date."""
    twentieth = (date.astype("datetime64[M]") + months).astype("datetime64[D]") + 19
    return np.busday_offset(twentieth, 0, roll="backward")


def history(model: jm.Model, random: np.random.Generator) -> tuple[pd.DataFrame, jm.Model]:
    """Weekly curves along one real-world path, and the model as it stands at its end."""
    dates = np.datetime64(model.valuation_date) + 7 * np.arange(WEEKS)
    path = jm.simulate(model, dates, paths=1, measure="P", seed=SEED)
    expiry = expiries(dates[:, None], HISTORY_MONTHS)
    prices = np.asarray(path.futures(expiry, at=np.arange(WEEKS)[:, None])[0])
    table = {
        "date": np.repeat(dates, len(HISTORY_MONTHS)),
        "expiry": expiry.ravel(),
        "price": noisy(prices.ravel(), PRICE_NOISE, random),
    }
    # With `premium.memory` tied, the memory does not reach prices, so its state is not needed.
    last = model.replace({"spot": path.spot[0, -1], "premium.initial": path.premium[0, -1]})
    return pd.DataFrame(table), dataclasses.replace(last, valuation_date=dates[-1])


def curve(model: jm.Model, random: np.random.Generator) -> pd.DataFrame:
    """Monthly futures on the model's date."""
    date = np.array(model.valuation_date, "datetime64[D]")
    expiry = expiries(date, CURVE_MONTHS)
    prices = noisy(jm.price(model, jm.Future(model.years(expiry))), PRICE_NOISE, random)
    return pd.DataFrame({"date": date, "expiry": expiry, "price": prices})


def options(model: jm.Model, futures: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """Out-of-the-money options that expire three weekdays before their futures."""
    rows = futures.iloc[np.repeat(OPTION_MONTHS - 1, 9)]
    maturity, future = rows["expiry"].to_numpy("datetime64[D]"), rows["price"].to_numpy()
    expiry = np.busday_offset(maturity, -3)
    spacing = 0.1 * np.sqrt(model.years(expiry))
    strike = (future * np.exp(np.tile(np.arange(-4, 5), len(OPTION_MONTHS)) * spacing)).round()
    contract = jm.Option(
        strike, model.years(expiry), model.years(maturity), strike > future, underlying_price=future
    )
    table = {
        "date": rows["date"].to_numpy(),
        "expiry": expiry,
        "underlying_expiry": maturity,
        "underlying_price": future,
        "type": np.where(strike > future, "C", "P"),
        "style": "european",
        "strike": strike,
        "price": noisy(jm.price(model, contract), PREMIUM_NOISE, random),
    }
    return pd.DataFrame(table)


def desk(model: jm.Model, random: np.random.Generator) -> dict[str, pd.DataFrame]:
    """Daily settlements under WTI's codes up to two days on, and those two days' volatilities."""
    product, today = find_product("CL"), np.datetime64(model.valuation_date)
    assert product is not None
    dates = np.busday_offset(today, np.arange(-DESK_DAYS, 3))
    then = dataclasses.replace(model, valuation_date=dates[0])
    path = jm.simulate(then, dates, paths=1, measure="P", seed=SEED)
    expiry = product.nearby(dates[:, None], np.arange(1, 25))
    prices = np.asarray(path.futures(expiry, at=np.arange(dates.size)[:, None])[0])
    prices = prices * float(model.spot) / prices[DESK_DAYS, 0]
    months = product.month_ending(expiry.ravel()).reshape(expiry.shape)
    listed = (dates > today)[:, None] | (np.arange(24) < 3) | (months.astype(int) % 6 == 5)
    settlements = {
        "date": np.broadcast_to(dates[:, None], expiry.shape)[listed],
        "contract": [*map(product.code, months[listed])],
        "price": noisy(prices[listed], PRICE_NOISE / 3, random),
    }
    settlements = pd.DataFrame(settlements)
    chosen = settlements[settlements["date"] > today]
    chosen = chosen[chosen["contract"].isin(["CLJ25", "CLM25", "CLU25", "CLZ25"])]
    level = np.tile([0.335, 0.315, 0.29, 0.27], 2) + np.repeat([0.0, 0.012], 4)
    volatilities = chosen.rename(columns={"price": "underlying_price"})
    volatilities = volatilities.assign(strike=chosen["price"], implied_vol=level.round(3))
    return {"desk/simulated_settlements": settlements, "desk/simulated_volatilities": volatilities}


def noisy(prices: np.ndarray | jax.Array, size: float, random: np.random.Generator) -> np.ndarray:
    """Prices with a relative error, in cents."""
    return (np.asarray(prices) * np.exp(size * random.normal(size=len(prices)))).round(2)


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    random = np.random.default_rng(SEED)
    weekly, model = history(jm.load_model(SAMPLE / "simulated_model.toml"), random)
    futures = curve(model, random)
    tables = {"history": weekly, "curve": futures, "options": options(model, futures, random)}
    tables = {f"simulated_{name}": table for name, table in tables.items()} | desk(model, random)
    for name, table in tables.items():
        table.to_csv(SAMPLE / f"{name}.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
