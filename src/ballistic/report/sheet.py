"""The class of our figures."""

import io
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.legend import Legend

NOTEBOOK_DPI = 130


class Sheet(Figure):
    """A figure that can set its legends anew, and keeps its style once it is handed out.

    matplotlib looks many settings up only as it draws, such as the fonts of new ticks.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        #: The settings to draw with, if they are not those in force.
        self.settings: Mapping[Any, Any] = {}
        #: How each legend was asked for.
        self.legend_calls: dict[Legend, tuple[tuple[Any, ...], dict[str, Any]]] = {}

    def legend(self, *args: Any, **options: Any) -> Legend:
        with self._in_style():
            legend = super().legend(*args, **options)
        self.legend_calls[legend] = args, options
        return legend

    def draw(self, renderer: Any) -> None:
        with self._in_style():
            super().draw(renderer)

    def savefig(self, *args: Any, **options: Any) -> None:
        with self._in_style():
            super().savefig(*args, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(file := io.BytesIO(), format="png", dpi=NOTEBOOK_DPI)
        return file.getvalue()

    def _in_style(self) -> AbstractContextManager[Any]:
        return matplotlib.rc_context(dict(self.settings)) if self.settings else nullcontext()
