"""What random variance does for fits to options.

    JAXMEM_MARKET_DATA=<folder> python calibration/variance.py [recovery oil]

Each form is fitted to the quotes that are seen, and scored on the rest.
"""

from pathlib import Path
from typing import Any

import numpy as np
from common import main
from options import fitted, missed, out_of_the_money

import jaxmem as jm

SMOOTH = [f"variance.{key}" for key in ("initial", "reversion", "volatility", "correlation")]
FORMS = {"smooth": SMOOTH, "rough": [*SMOOTH, "variance.hurst"]}


def recovery(_: Path) -> None:
    """Simulated rough surfaces of 8 expiries by 13 strikes, with errors of 0.1 points."""
    days, date = np.repeat([7, 14, 30, 61, 91, 182, 365, 730], 13), np.datetime64("2025-01-02")
    strikes = 80 * np.exp(np.tile(np.linspace(-0.5, 0.45, 13), 8) * np.sqrt(days / 365))
    terms = {"initial": 0.09, "level": 0.12, "reversion": 1.2, "volatility": 0.5}
    for seed, hurst in enumerate((0.05, 0.15, 0.3)):
        model = jm.rough_heston(80.0, hurst=hurst, correlation=-0.5, **terms)
        exact = jm.model_volatility(model, jm.Option(strikes, days / 365)).value
        quotes = jm.OptionQuotes(
            date=date,
            expiry=date + days,
            underlying_expiry=date + days,
            underlying_price=80.0,
            strike=strikes,
            is_call=strikes > 80,
            is_american=False,
            price=np.nan,
            implied_vol=exact + 0.001 * np.random.default_rng(seed).standard_normal(days.size),
        )
        free = ["noise.diffusion", *FORMS["rough"]]
        fit = fitted(f"hurst {hurst}", quotes, start=jm.black76(80.0, 0.3), free=free)
        print(f"  Found {fit.model.variance.hurst:.3f}")


def compared(quotes: Any, seen: np.ndarray) -> None:
    """The default fit, and then that fit with each form of variance free too."""
    default = fitted("Default", quotes.select(seen))
    print(f"  The rest: RMSE {missed(default.model, quotes.select(~seen)):.2f}")
    free = [name for name, found in default.parameters.items() if found.status != "fixed"]
    for title, names in FORMS.items():
        model = fitted(f"With {title} variance", quotes.select(seen), free=free + names).model
        print(f"  The rest: RMSE {missed(model, quotes.select(~seen)):.2f}", flush=True)


def oil(folder: Path) -> None:
    """Every other strike is left out."""
    quotes = out_of_the_money(jm.read_quotes(folder / "options_wti_2012-10-01.csv"), 0.05)
    compared(quotes, np.isin(quotes.strike, np.unique(quotes.strike)[::2]))


STUDIES = {"recovery": recovery, "oil": oil}

if __name__ == "__main__":
    main(__doc__, lambda name, folder: STUDIES[name](folder), STUDIES)
