"""A progress bar on standard error."""

import math
import sys

from tqdm import tqdm


class ProgressBar:
    """Shows the task, the number of points scored and the best loss so far.

    With `shown` None it appears on a terminal and in a notebook, and stays out of logs.
    """

    def __init__(self, shown: bool | None) -> None:
        if shown is None:
            shown = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        layout = "{desc}: {n} evaluations{postfix} [{elapsed}]"
        self._bar = tqdm(desc="Preparing", bar_format=layout, disable=not shown, leave=False)
        self._task, self._best = "", math.inf

    def __call__(self, task: str, loss: float | None = None) -> None:
        if task != self._task:
            self._task, self._best = task, math.inf
            self._bar.set_postfix_str("", refresh=False)
            self._bar.set_description_str(task)
        if loss is not None:
            self._best = min(self._best, loss)
            self._bar.set_postfix_str(f"loss {self._best:.2f}", refresh=False)
            self._bar.update()

    def close(self) -> None:
        """Remove the bar."""
        self._bar.close()
