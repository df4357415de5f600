"""The command line. Commands import JAX and pandas only when they run, so that help is instant."""

from typing import Any

import click

from jaxmem._cli.calibrate import calibrate
from jaxmem._cli.demo import demo
from jaxmem._cli.explain import explain
from jaxmem._cli.pin import pin
from jaxmem._cli.plan import plan
from jaxmem._cli.price import price
from jaxmem._cli.risk import risk
from jaxmem._cli.runtime import reporting
from jaxmem._cli.simulate import simulate


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        with reporting():
            return super().invoke(ctx)


@click.group(
    cls=_Commands,
    commands=[demo, calibrate, pin, price, explain, risk, plan, simulate],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="jaxmem")
def main() -> None:
    """Price and calibrate commodity derivatives on processes with memory.

    Start with `jaxmem demo`. The exit code is 0 for success, 1 for a fit that did not converge
    or rows that could not be priced, and 2 for bad input.
    """
