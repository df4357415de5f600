"""Fits to histories of curves, spot prices and delivery periods, by a Kalman likelihood."""

from jaxmem._fitting.history.objective import history_objective as history_objective
