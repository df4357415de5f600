"""What random variance does for fits to options.

    JAXMEM_MARKET_DATA=<folder> python calibration/variance.py [recovery oil gas]

Each form is fitted to the quotes that are seen, and scored on the rest.
"""

import re
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from common import main
from options import GAS, fitted, missed, out_of_the_money

import jaxmem as jm

FORMS = {
    "Jumps": {"variance": False},
    "Random variance": {"variance": True, "jumps": False},
    "Both": {"variance": True},
}


def trial(fit: jm.Fit) -> list[str]:
    """What the summary says of random variance."""
    return re.findall(r"Random variance was .*?--form", " ".join(str(fit.summary()).split()))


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
        fit = fitted(f"hurst {hurst}", quotes)
        found = fit.parameters["variance.hurst"]
        print(f"  Found {found.value:.3f} ± {found.std_error:.3f}. {trial(fit)}", flush=True)


def compared(quotes: Any, seen: np.ndarray, titles: Iterable[str], **settings: Any) -> None:
    """Each of these forms, and the seconds that it takes."""
    for title in titles:
        began = time.perf_counter()
        model = fitted(title, quotes.select(seen), form=FORMS[title], **settings).model
        taken = time.perf_counter() - began
        print(f"  The rest: RMSE {missed(model, quotes.select(~seen)):.2f}; {taken:.0f} s")
        print(" ", {n: x.round(3) for n, x in model.parameters().items() if "variance" in n})


def every_other(values: np.ndarray) -> np.ndarray:
    """Where the first, third and so on of the distinct values are."""
    return np.isin(values, np.unique(values)[::2])


def oil(folder: Path) -> None:
    """Every other strike of 2012 is left out, and every other expiry of 2026."""
    quotes = out_of_the_money(jm.read_quotes(folder / "options_wti_2012-10-01.csv"), 0.05)
    compared(quotes, every_other(quotes.strike), FORMS)
    quotes = out_of_the_money(jm.read_quotes(folder / "options_wti_2026-02-11.csv"), 0.05)
    compared(quotes, every_other(quotes.expiry), FORMS)
    print(trial(fitted("The default for 2026", quotes)))


def gas(folder: Path) -> None:
    """Every other expiry is left out."""
    quotes = out_of_the_money(jm.read_quotes(folder / GAS), 0.01)
    compared(quotes, every_other(quotes.expiry), ("Jumps", "Both"), max_steps=60)


STUDIES = {"recovery": recovery, "oil": oil, "gas": gas}

if __name__ == "__main__":
    main(__doc__, lambda name, folder: STUDIES[name](folder), STUDIES)
