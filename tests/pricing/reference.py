"""A worker for test_reference: each reference book's largest error, in tolerances."""

import json
import sys
from pathlib import Path

import jax

import jaxmem as jm

if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    worst = {}
    for book in map(Path, sys.argv[1:]):
        priced = jm.price_book(jm.load_model(book.with_suffix(".toml")), book)
        expected, tolerance = (priced[name].astype(float) for name in ("expected", "tolerance"))
        worst[book.stem] = (abs(priced["model_price"] - expected) / tolerance).max(skipna=False)
    print(json.dumps(worst))
