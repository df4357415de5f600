"""A state with its own noise, defined as a user would: by public names alone."""

import jaxmem as jm


class Weather(jm.Dynamics):
    """An Ornstein-Uhlenbeck term in the log price, which also shares the premium's noise."""

    section = "climate"  # the manual's example takes "weather"

    initial: float = jm.parameter()
    reversion: float = jm.parameter(low=0.0, kind="timed")
    volatility: float = jm.parameter(low=0.0)
    shared: float = jm.parameter()

    def states(self):
        noises = {"weather": self.volatility, "premium": self.shared}
        slopes = {"weather": -self.reversion}
        return [jm.State("weather", self.initial, slopes=slopes, noises=noises, price=1.0)]
