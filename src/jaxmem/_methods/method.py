"""What a pricing method must supply, so that batching, refinement and Greeks come for free."""

import abc
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
from jax import Array

from jaxmem._methods.market import Market
from jaxmem._numerics.arrays import array_module

UNRESOLVED = 1e-4  # a `relative_error` that asks for a finer resolution


class Priced(NamedTuple):
    """Results for a tile: rows of contracts, where those in one row share their keys."""

    value: Array  # (rows, width)
    error: Array  # (rows, width): estimated, absolute
    underlying: Array  # (rows, width or 1): its price today, `market.bump` included
    forward: Array  # (rows, width or 1): the forward in Black's formula for this contract
    discount: Array  # (rows, 1): the bond to the payment date
    relative_error: Array  # (rows, 1): the part of the error that a finer resolution would lower
    finite: Array  # (rows, 1): whether the expectations exist
    rough: Any = False  # (rows, 1): whether Filon's rule is needed, if only for the derivatives


class Method(eqx.Module):
    """A way to price one kind of contract. It has only static fields."""

    name: ClassVar[str]
    quick: ClassVar[bool] = False  # whether rows cost so little that shortcuts are worth compiling
    widths: ClassVar[tuple[int, ...]] = (16, 256, 1024)  # the tile widths to compile for
    rows_at_once: ClassVar[int] = 8  # how many to vmap over; a power of 2, at most 32
    transforms: ClassVar[int] = 64  # roughly, a row's memory over that of one European expiry
    filon_rows: ClassVar[int] = 1  # the same at a resolution that uses Filon's rule

    def horizon(self, keys: Array) -> Array:
        """The latest time that any of these rows depends on."""
        return keys.max()

    @abc.abstractmethod
    def row(self, market: Market, keys: Array, terms: dict[str, Array]) -> Priced:
        """One row: `Priced` without its first axis, and with scalars in place of width 1.

        Every time in the keys that lies ahead is to be reduced by `market.elapsed`.
        """


class Plan(NamedTuple):
    """A contract's method and arrays. Apart from the keys' last axis, they broadcast together."""

    method: Method
    keys: Any  # (..., columns): what contracts must have in common to share a row
    terms: dict[str, Any]  # everything else


def side_by_side(*columns: Any) -> Any:
    """Keys from arrays that broadcast, one for each column."""
    xp = array_module(columns)
    return xp.stack(xp.broadcast_arrays(*columns), -1)
