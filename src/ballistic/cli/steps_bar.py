"""The progress bar of the steps that follow the simulation."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ballistic.pipeline.receipts import Receipts


@contextmanager
def steps_bar(receipts: Receipts, total: int) -> Iterator[None]:
    """Take over from the simulation's bar on a terminal. The steps write their lines above it."""
    ended = threading.Event()
    thread = threading.Thread(target=_follow, args=(receipts, total, ended), daemon=True)
    if sys.stderr.isatty():
        thread.start()
    try:
        yield
    finally:
        ended.set()
        if thread.is_alive():
            thread.join()


def _follow(receipts: Receipts, total: int, ended: threading.Event) -> None:
    from tqdm import tqdm

    def done() -> int:
        return sum(status is not None for _, _, status in receipts.statuses())

    while not done():
        if ended.wait(0.25):
            return
    with tqdm(
        total=total,
        initial=done(),
        bar_format="analyse {percentage:3.0f}%|{bar:20}| {n} of {total} steps, {remaining} left",
        leave=False,
        dynamic_ncols=True,
        mininterval=0,
        miniters=0,
        smoothing=0,
    ) as bar:
        while not ended.wait(0.25):
            bar.update(done() - bar.n)
