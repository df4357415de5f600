"""Normal priors on functions of the parameters, as further squares in the loss."""

from collections.abc import Sequence

import numpy as np

from jaxmem._fitting.objective import Prior, Score
from jaxmem._fitting.parameters.vector import Layout

_TINY = 1e-30


class Priors:
    """A program for the loss, which runs on the host, so that no prior needs compiling.

    Its derivatives come by complex steps, as those of the coordinates do.
    """

    def __init__(self, priors: Sequence[Prior], layout: Layout) -> None:
        self._priors, self._layout = priors, layout

    def _misses(self, vectors: np.ndarray) -> np.ndarray:
        values, count = self._layout.split(vectors), len(vectors)
        with np.errstate(all="ignore"):
            return np.hstack([np.reshape(p.misses(values), (count, -1)) for p in self._priors])

    def jacobian(self, vector: np.ndarray) -> np.ndarray:
        """That of the misses, with a row for each entry of the vector."""
        return np.imag(self._misses(vector + 1j * _TINY * np.eye(vector.size))) / _TINY

    def score(self, vector: np.ndarray) -> Score:
        """Each miss is in standard deviations."""
        misses = self._misses(vector[None])[0]
        return Score(misses @ misses / 2, misses, np.ones(misses.size))

    def changes(self, vector: np.ndarray, ahead: np.ndarray, behind: np.ndarray) -> np.ndarray:
        """See `Squares`."""
        return (ahead - behind) @ self.jacobian(vector)

    def __call__(self, vector: np.ndarray) -> tuple[np.ndarray, Score]:
        score = self.score(vector)
        return self.jacobian(vector) @ score.residuals, score
