"""Spare matplotlib from working out the same ticks some twenty times for each axis."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

from matplotlib.axis import Axis
from matplotlib.figure import Figure

_METHOD = "_update_ticks"


@contextmanager
def kept_ticks(figure: Figure) -> Iterator[None]:
    """Lay out and save a finished figure, whose ticks then depend on only their range and room."""
    with ExitStack() as stack:
        for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
            if update := getattr(axis, _METHOD, None):
                stack.enter_context(patch.object(axis, _METHOD, _on_change(axis, update)))
        yield


def _on_change(axis: Axis, update: Callable[..., Any]) -> Callable[..., Any]:
    last: dict[Any, Any] = {}

    def update_on_change(*args: Any, **options: Any) -> Any:
        state = *axis.get_view_interval(), axis.get_tick_space()
        if args or options or state not in last:
            last.clear()
            last[state] = update(*args, **options)
        return last[state]

    return update_on_change
