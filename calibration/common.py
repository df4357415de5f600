"""What the studies on market data share."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import jaxmem as jm


def rms(values: pd.Series) -> float:
    """The root of the mean square."""
    return float(np.sqrt((values**2).mean()))


def filtered(model: jm.Model, quotes: pd.DataFrame) -> jm.Fit:
    """A history as the model sees it, with its parameters held."""
    return jm.calibrate(quotes, start=model, free=[])


def main(usage: str | None, study: Callable[[str, Path], None], known: Iterable[str]) -> None:
    """Run the study on each name of the command line, or on all."""
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", jm.JaxmemWarning)  # each summary repeats them
    names = sys.argv[1:] or list(known)
    if "JAXMEM_MARKET_DATA" not in os.environ or not set(names) <= set(known):
        sys.exit(usage)
    for name in names:
        print(f"\n=== {name} ===\n")
        study(name, Path(os.environ["JAXMEM_MARKET_DATA"]))
