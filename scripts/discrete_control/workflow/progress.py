"""A run's progress: a bar on a terminal, and a few plain lines elsewhere."""

import sys
import time
from typing import Any

from discrete_control.errors import printable

_PLAIN_LINES = 4  # printed at even shares of the jobs, where there is no terminal
_SMOOTHING = 0.02  # the weight of the latest jobs in the bar's estimate of the time left


class Progress:
    """A display of how many jobs are done. `stage` says what they are doing now."""

    def __init__(self) -> None:
        self.stage, self._printed, self._began = "starting", 0, 0.0
        self._bar: Any = None

    @property
    def has_started(self) -> bool:
        return self._bar is not None

    def advance(self, done: int, total: int) -> None:
        """Show that `done` of `total` jobs have finished."""
        if not self.has_started:
            from tqdm import tqdm

            form = "{desc} {bar} {n}/{total} jobs, {remaining} left"
            self._bar = tqdm(
                total=total, bar_format=form, smoothing=_SMOOTHING, leave=False, disable=None
            )
            self._began = time.monotonic()
        if done >= total:
            self.close()
        elif sys.stderr.isatty():
            self._bar.total = total
            self._bar.set_description_str(f"{printable(self.stage):<36.36}", refresh=False)
            self._bar.update(done - self._bar.n)
        elif self._printed < (due := done * (_PLAIN_LINES + 1) // total):
            left = (time.monotonic() - self._began) * (total - done) / done
            line = f"{done} of {total} jobs, about {left:.0f} s left ({self.stage})"
            print(printable(line), file=sys.stderr, flush=True)
            self._printed = due

    def close(self) -> None:
        if self.has_started:
            self._bar.close()
