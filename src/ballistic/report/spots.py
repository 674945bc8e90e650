"""Where the points of a sweep lie in a figure, so that the report can answer a click on it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from ballistic.report.layout import spread

MOST_PLACES = 200


@dataclass(frozen=True, slots=True)
class Ruler:
    """A parameter's values, and where each is drawn along an axis."""

    name: str
    values: NDArray
    places: NDArray


@dataclass(frozen=True, slots=True)
class Spots:
    """A panel, its rulers across and perhaps upward, and the parameters that it holds fixed."""

    axes: Axes
    rulers: tuple[Ruler, ...]
    fixed: Mapping[str, float] = field(default_factory=dict)

    def record(self) -> dict[str, Any]:
        """Return JSON data, in fractions of the finished figure from its lower left corner."""
        to_figure = self.axes.transData + self.axes.figure.transFigure.inverted()
        rulers = []
        for direction, ruler in enumerate(self.rulers):
            kept = spread(len(ruler.values), MOST_PLACES)
            places = to_figure.transform(np.column_stack([ruler.places[kept]] * 2))[:, direction]
            values = ruler.values[kept].tolist()
            rulers.append(
                {"name": ruler.name, "values": values, "places": places.round(4).tolist()}
            )
        box = np.round(self.axes.get_position().extents, 4).tolist()
        return {"box": box, "rulers": rulers, "fixed": dict(self.fixed)}
