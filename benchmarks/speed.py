"""`jm.price` beside fourier-option-pricer, in one process, on whatever device JAX finds.

    python benchmarks/speed.py [surface gradient scenarios float32 books flat accelerator]

The surface is calls at 24 expiries by 200 strikes. The peer runs on its best single grid for 1e-8.
"""

import functools
import itertools
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import foureng
import jax
import numpy as np
from edges import textbook_cumulant
from timing import hardware, medians, seconds

import jaxmem as jm
from jaxmem._pricing.batches import sizes

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
EXPIRIES, STRIKES = np.linspace(1 / 12, 2, 24), np.linspace(60, 160, 200)
SURFACE = jm.Option(STRIKES[None, :], EXPIRIES[:, None])
MERTON, NIG = (2.0, -0.05, 0.15), (15.0, -5.0, 0.5)


def models() -> dict[str, jm.Model]:
    """The two laws that the peer has, and two models that it has not."""
    nig = jm.NIGJumps(*NIG, measure="unchanged")
    return {
        "Merton": jm.merton(100.0, 0.3, intensity=2.0, mean=-0.05, std=0.15, rate=0.03),
        "NIG": jm.Model(100.0, jumps=nig, rate=jm.Rate(0.03)),
        "Two factors, tilted Merton": jm.load_model(REFERENCE / "core/core_two_factor.toml"),
        "The same with memory in prices": jm.load_model(REFERENCE / "memory/memory_premium.toml"),
    }


def peer(law: str) -> Callable[[], np.ndarray]:
    """The peer's pricing of the surface."""
    if law == "NIG":
        alpha, beta, delta = NIG
        root = np.sqrt(alpha**2 - beta**2)
        name, grid = "nig", foureng.FRFTGrid(N=1024, eta=0.8, lam=1.35 / 1024, alpha=7)
        values = foureng.NigParams(np.sqrt(delta / root), 1 / (delta * root), beta * delta / root)
    else:
        name, grid = "merton_jd", foureng.FRFTGrid(N=512, eta=0.4, lam=1.35 / 512, alpha=3)
        values = foureng.MertonJDParams(0.3, *MERTON)
    forwards = [foureng.ForwardSpec(100.0, 0.03, 0.0, expiry) for expiry in EXPIRIES]
    return lambda: np.array(
        [foureng.price_strip(name, "frft", STRIKES, each, values, grid=grid) for each in forwards]
    )


def truth(law: str) -> np.ndarray:
    """The surface by brute force: Lewis's integral on 24,000 points."""
    values, variance = (NIG, 0.0) if law == "NIG" else (MERTON, 0.09)
    u = 0.5 + 0.05j * (np.arange(24_000) + 0.5)

    def cumulant(w: np.ndarray) -> np.ndarray:
        return textbook_cumulant(law.lower(), values, w) + variance * w**2 / 2

    rate = cumulant(u) + u * (0.03 - cumulant(np.ones(1))) - 0.03
    integrand = np.exp(EXPIRIES[:, None] * rate) / (u * (1 - u))
    return 100 - STRIKES * (integrand @ (100 / STRIKES) ** u[:, None]).real * 0.05 / np.pi


def fresh(model: jm.Model, function: Callable) -> Callable[[], object]:
    """Calls of the function that take turns with models whose parameters all differ a little."""
    scales = 1 + 1e-9 * np.arange(16)
    turns = itertools.cycle([jax.tree.map(lambda x, s=s: np.asarray(x * s), model) for s in scales])
    return lambda: function(next(turns))


def price(model: jm.Model) -> jax.Array:
    return jm.price(model, SURFACE)


def surface() -> None:
    print("| Model | First call | jaxmem | Peer | Ratio | Our error | Peer's error |")
    for name, model in models().items():
        first, theirs = seconds(lambda model=model: price(model)), peer(name)
        ours, other = medians(fresh(model, price), theirs)
        if name in ("Merton", "NIG"):
            exact = truth(name)
            errors = [f"{np.abs(found - exact).max():.0e}" for found in (price(model), theirs())]
        else:
            errors = [f"{jm.evaluate(model, SURFACE).error.max():.0e} (estimate)", "(Merton)"]
        times = f"{first:.1f} s | {ours * 1e3:.2f} ms | {other * 1e3:.1f} ms"
        print(f"| {name} | {times} | {other / ours:.1f} | {' | '.join(errors)} |", flush=True)


def gradient() -> None:
    print("| Model | First call | Gradient in all parameters | In prices |")
    slopes = jax.jit(jax.grad(lambda model: price(model).sum()))
    for name, model in models().items():
        first = seconds(lambda model=model: slopes(model))
        both, one = medians(fresh(model, slopes), fresh(model, price))
        print(f"| {name} | {first:.0f} s | {both * 1e3:.2f} ms | {both / one:.1f} |", flush=True)


def scenarios() -> None:
    model = models()["Merton"]
    run = jax.jit(jax.vmap(lambda value: price(model.replace({"noise.diffusion": value}))))
    volatilities = np.linspace(0.2, 0.5, 1000)
    many, one = medians(lambda: run(volatilities), fresh(model, price), rounds=3, repeats=2)
    print(
        f"1,000 Merton surfaces under one vmap: {many:.2f} s, {many / one / 1000:.2f} prices each"
    )


def float32() -> None:
    for name, model in models().items():
        gap = np.abs(jm.price(model, SURFACE, dtype="float32") - price(model)).max() / model.spot
        with jax.enable_x64(False):
            single = np.asarray(jm.price(model, SURFACE, dtype="float32"))
        whole = np.abs(single - price(model)).max() / model.spot
        print(f"{name}: float32 errs by {gap:.0e} of the spot, and {whole:.0e} with float64 off")


def books() -> None:
    print("| Book | Time | Per option | Surface, per option | Peak memory so far |")
    random, model = np.random.default_rng(0), models()["Merton"]
    pairs = [(t, t + gap) for t in EXPIRIES for gap in np.arange(10) / 12]
    for size, times in ((10**6, pairs), (10**5, None), (10**7, pairs)):
        if times is None:
            expiry = maturity = random.uniform(1 / 12, 2, size)
        else:
            expiry, maturity = np.array(times).T.take(random.integers(0, len(times), size), axis=1)
        book = jm.Option(random.uniform(60, 160, size), expiry, maturity, random.random(size) < 0.5)
        (whole,) = medians(lambda book=book: jm.price(model, book), rounds=3, repeats=1)
        (one,) = medians(fresh(model, price))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        label = f"{size:,} on {size if times is None else len(times):,} pairs"
        costs = f"{whole / size * 1e9:.0f} ns | {one / 4800 * 1e9:.0f} ns"
        print(f"| {label} | {whole:.2f} s | {costs} | {peak:.1f} GB |", flush=True)


def accelerator() -> None:
    """The host's work is the processor time of the calling thread, as programs run on others."""
    random, model = np.random.default_rng(0), models()["Merton"]
    with mock.patch.object(sizes, "on_accelerator", lambda: True):
        for dates in (240, 10**6):
            expiry = random.uniform(1 / 12, 2, dates)[random.permutation(10**6) % dates]
            call = functools.partial(
                jm.price, model, jm.Option(random.uniform(60, 160, 10**6), expiry)
            )
            seconds(call)
            began, whole = time.thread_time(), seconds(call)
            host = time.thread_time() - began
            print(f"A million on {dates:,} dates: {whole:.2f} s, {host / whole:.0%} on the host")


def flat() -> None:
    model, jitted = models()["Merton"], jax.jit(jm.price)
    book = jm.Option(*(x.ravel() for x in np.broadcast_arrays(STRIKES, EXPIRIES[:, None])))
    inside, plain = medians(lambda: jitted(model, book), lambda: jm.price(model, book))
    print(
        f"The surface as a flat book under jit: {inside * 1e3:.1f} ms, {inside / plain:.1f} prices"
    )


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    print(hardware())
    parts = {
        f.__name__: f for f in (surface, books, gradient, scenarios, float32, flat, accelerator)
    }
    for chosen in sys.argv[1:] or parts:
        print()
        parts[chosen]()
