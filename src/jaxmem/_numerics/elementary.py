"""Complex elementary functions from real arithmetic.

XLA calls the C library for sines and complex functions, one element at a time. These versions
vectorise, which makes them about ten times as fast on a CPU at the same accuracy.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

# Pi in three parts, the first two short enough for exact products with an integer.
_PI_PARTS = (3.140625, 0.0009676535846665502, 5.126688303189038e-12)
_SINE = [(-1) ** n / math.factorial(2 * n + 1) for n in range(10, -1, -1)]
_COSINE = [(-1) ** n / math.factorial(2 * n) for n in range(10, -1, -1)]
_LOG = [2 / (2 * n + 1) for n in range(10, -1, -1)]
_EXPREL = [1 / math.factorial(n + 1) for n in range(9, -1, -1)]


def horner(coefficients: list[float], x: Array) -> Array:
    """A polynomial whose coefficients run from the highest power down."""
    total = coefficients[0] * x + coefficients[1]
    for coefficient in coefficients[2:]:
        total = total * x + coefficient
    return total


@jax.custom_jvp
@jax.jit
def sincos(x: Array) -> tuple[Array, Array]:
    """The sine and cosine of a real array."""
    turns = jnp.floor(x * (1 / math.pi) + 0.5)
    for part in _PI_PARTS:
        x = x - turns * part
    sign = 1 - 2 * (turns - 2 * jnp.floor(turns * 0.5))
    square = x * x
    return sign * x * horner(_SINE, square), sign * horner(_COSINE, square)


sincos.defjvps(lambda tangent, value, _: (value[1] * tangent, -value[0] * tangent))


@jax.custom_jvp
def exp(z: Array) -> Array:
    """The exponential of a complex array."""
    sine, cosine = sincos(z.imag)
    size = jnp.exp(z.real)
    return lax.complex(size * cosine, size * sine)


exp.defjvps(lambda tangent, value, _: tangent * value)


@jax.custom_jvp
def log(x: Array) -> Array:
    """The logarithm of a real array whose entries are positive, finite and not subnormal."""
    info, integer = jnp.finfo(x.dtype), f"int{8 * x.dtype.itemsize}"
    bits = lax.bitcast_convert_type(x, integer)
    power = (bits - np.asarray(math.sqrt(0.5), x.dtype).view(integer)) >> info.nmant
    near_one = lax.bitcast_convert_type(bits - (power << info.nmant), x.dtype)
    ratio = (near_one - 1) / (near_one + 1)
    return power.astype("int32").astype(x.dtype) * math.log(2) + ratio * horner(_LOG, ratio**2)


log.defjvps(lambda tangent, _, x: tangent / x)


def by_parts(linear: Callable[[Array], Array], z: Array) -> Array:
    """A real linear map of z, applied to its real and imaginary parts apart.

    As a real matrix product, a sum leaves the terms to a vectorised loop; XLA's own sums do not.
    """
    return lax.complex(linear(z.real), linear(z.imag)) if jnp.iscomplexobj(z) else linear(z)


def inverse(z: Array) -> Array:
    """1 / z, without the guard against overflow that slows XLA's division."""
    scale = 1 / (z.real**2 + z.imag**2)
    return lax.complex(z.real * scale, -z.imag * scale)


@jax.custom_jvp
def sqrt(z: Array) -> Array:
    """The principal square root, for Re z > 0."""
    real = jnp.sqrt(0.5 * (jnp.sqrt(z.real**2 + z.imag**2) + z.real))
    return lax.complex(real, 0.5 * z.imag / real)


sqrt.defjvps(lambda tangent, value, _: tangent * (0.5 * inverse(value)))


@jax.custom_jvp
def log1p(z: Array) -> Array:
    """The principal logarithm of 1 + z, for Re z > -1."""
    x, y = z.real, z.imag
    return lax.complex(0.5 * jnp.log1p(x * (2 + x) + y * y), jnp.arctan2(y, 1 + x))


log1p.defjvps(lambda tangent, _, z: tangent * inverse(1 + z))


def exprel(z: Array) -> Array:
    """(exp(z) - 1) / z for a complex array, smooth through 0."""
    small = z.real**2 + z.imag**2 < 0.01
    far = jnp.where(small, 1, z)
    return jnp.where(small, horner(_EXPREL, z), (exp(far) - 1) * inverse(far))
