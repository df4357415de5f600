"""Models and checks that the tests of the paper share. Equal shapes share a compilation."""

import numpy as np
from scipy import integrate, special, stats

import jaxmem as jm

TIMES = np.array([0.5, 1.0])
BATCH = 16_384
STEPS = 24

LAWS = {
    "merton": jm.MertonJumps(2.0, -0.1, 0.25),
    "kou": jm.KouJumps(3.0, 0.3, 8.0, 5.0),
    "variance_gamma": jm.VarianceGammaJumps(0.3, 0.3, -0.25),
    "nig": jm.NIGJumps(8.0, -3.0, 0.7),
    "cgmy": jm.CGMYJumps(0.3, 4.0, 8.0, 1.2),
}


def papers_model(jumps=None):
    """The paper's pricing case, with every coefficient that it allows."""
    return jm.Model(
        1.2,
        kernel=jm.PowerKernel(0.3, -0.5),
        noise=jm.Noise(scale=0.9, diffusion=0.45, drift=0.02),
        jumps=jumps,
        premium=jm.Premium(initial=-0.04, level=0.03, shock=-0.5, rate_feedback=0.1),
        rate=jm.Rate(0.03),
    )


def full_model():
    """Everything that goes past the paper at once."""
    return jm.Model(
        80.0,
        kernel=jm.ExponentialKernel(-0.3, [-1.0], [0.7]),
        memory_state=[0.2],
        noise=jm.Noise(jm.Steps([0.3], [1.2, 0.8]), diffusion=0.35, drift=0.02),
        jumps=jm.MertonJumps(
            2.0, -0.1, 0.2, activity=jm.Steps([0.7], [0.5, 1.5]), measure="unchanged"
        ),
        premium=jm.Premium(-0.04, 0.03, jm.Steps([0.6], [-0.9, -0.3]), 0.1, 0.35, -0.4, 0.18),
        rate=jm.Rate(0.03, 0.015, 0.1, 0.5),
        season=jm.Season(level=4.3, sin=[0.05], amplitude=jm.Steps([0.8], [1.0, 1.1])),
        shift=5.0,
    )


def carma_model(ar=(2.0, 1.5), ma=(0.8, 1.0), premium_ar=(1.2, 0.9)):
    return jm.CarmaModel(
        carma=jm.Carma(ar, ma, level=[0.02, 0.1], volatility=0.4, trend=0.02, state=[0.3, -0.1]),
        premium=jm.CarmaPremium(ar=premium_ar, level=[0.1, 0.05]),
        rate=jm.Rate(0.03),
    )


def assert_within_four_errors(estimate, expected):
    np.testing.assert_array_less(np.abs(estimate[0] - expected), 4 * np.asarray(estimate[1]))


def mean_and_error(values):
    values = np.asarray(values)
    return values.mean(0), values.std(0, ddof=1) / np.sqrt(len(values))


def over_merton_jumps(function, law=LAWS["merton"]):
    """The integral of a function of the jump size over Merton's Lévy measure."""
    z, weights = special.roots_hermitenorm(60)
    return law.intensity * weights @ function(law.mean + law.std * z) / weights.sum()


def over_time(function, end):
    return integrate.quad(function, 0, end, epsabs=1e-13)[0]


def black_call(forward, strike, variance):
    d = np.log(forward / strike) / np.sqrt(variance) + np.sqrt(variance) / 2
    return forward * stats.norm.cdf(d) - strike * stats.norm.cdf(d - np.sqrt(variance))
