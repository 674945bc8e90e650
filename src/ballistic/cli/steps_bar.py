"""The progress bar of the steps that follow the simulation."""

import sys
from typing import Any


class StepsBar:
    """Takes over from the simulation's bar on a terminal. The steps write their lines above it."""

    def __init__(self) -> None:
        self._bar: Any = None

    def show(self, done: int, total: int) -> None:
        if not sys.stderr.isatty():
            return
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(
                total=total,
                initial=done,
                bar_format="analyse {percentage:3.0f}%|{bar:20}| {n} of {total} steps, "
                "{remaining} left",
                leave=False,
                dynamic_ncols=True,
                mininterval=0,
                miniters=0,
                smoothing=0,
            )
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
