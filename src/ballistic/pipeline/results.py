"""A results folder in memory, for programs and notebooks."""

from __future__ import annotations

import base64
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ballistic.config import parse_config
from ballistic.errors import InputError
from ballistic.pipeline import summary, tables
from ballistic.studies.foreign import ForeignStudy
from ballistic.studies.outputs import PROVENANCE, StudyOutput
from ballistic.studies.outputs.layout import PLUGINS
from ballistic.studies.outputs.reading import Contents, read_contents

if TYPE_CHECKING:
    import matplotlib.figure
    import pandas as pd
    import xarray as xr


def load(folder: str | os.PathLike[str] = "results") -> Results:
    """Read every finished study of a results folder into memory.

    Parameters
    ----------
    folder
        The `results` folder of a run, one study's folder, or a config, for its studies.

    Raises
    ------
    InputError
        If there is no finished study.
    BallisticError
        With the name of a file that is missing or altered.
    """
    # pathlib's would fail on `./~old`.
    return Results(tables.study_folders(Path(os.path.expanduser(folder))))  # noqa: PTH111


@dataclass(frozen=True, slots=True)
class Figure:
    """A saved figure, which a notebook displays. A PDF lies beside `path`."""

    path: Path
    caption: str
    png: bytes = field(repr=False)

    def _repr_png_(self) -> bytes:
        return self.png

    def _html(self) -> str:
        source = f"data:image/png;base64,{base64.b64encode(self.png).decode()}"
        return (
            f'<figure><img src="{source}" alt="{escape(self.path.stem)}" '
            'style="max-width: min(100%, 56em)">'
            f"<figcaption>{escape(self.caption)}</figcaption></figure>"
        )


class StudyResults:
    """One study. Each of its datasets, such as `curves` and `fits`, is an attribute too.

    Attributes
    ----------
    estimates
        A pandas DataFrame with the columns of estimates.csv.
    datasets
        The xarray Datasets, by name.
    figures
        The `Figure`s by name, a sweep's ``"map"`` first.
    provenance
        How the result was made; its ``"study"`` holds the settings.
    """

    def __init__(self, name: str, folder: Path) -> None:
        contents = read_contents(folder)
        self._answers = contents.answers()
        self._rows = self._answers.rows
        self.name = name
        self.folder = folder.absolute()
        self.estimates = _frame({name: self._rows}).drop(columns="study")
        self.datasets: dict[str, xr.Dataset] = {}
        self.provenance: dict[str, Any] = {}
        self.figures = _figures(contents)
        self._output: StudyOutput | None = None
        self._plugins = contents.plugins()
        if PROVENANCE in contents.files:  # a published folder may keep only tables and figures
            output = self._output = contents.output()
            self.datasets, self.provenance = dict(output.result.datasets), output.provenance

    def figure(
        self, name: str, style: Any = None, *, run_plugins: bool = False
    ) -> matplotlib.figure.Figure:
        """Draw one of the `figures` anew, as a matplotlib Figure that you can edit and save.

        `style` is anything that a config's can be. By default it is that of the saved figures.
        A kind of your own is drawn by code that the result has kept, and needs `run_plugins`.
        """
        from ballistic.report.plates import live_figure

        output = self._whole(run_plugins)
        style = output.style if style is None else style
        return live_figure(output.study, output.result, name, style)

    def table(self, name: str, *, run_plugins: bool = False) -> pd.DataFrame:
        """Return the numbers that one of the `figures` shows, with a row for each point."""
        from ballistic.report.plates import figure_table

        output = self._whole(run_plugins)
        return figure_table(output.study, output.result, name)

    def _whole(self, run_plugins: bool) -> StudyOutput:
        if self._output is None:
            raise InputError(f"{self.folder} has no datasets to draw from; run its config again")
        if type(self._output.study) is not ForeignStudy:
            return self._output
        if not run_plugins:
            raise InputError(
                f"a plug-in draws the figures of {self.name}; if you trust its code, which "
                f"{self.folder / PLUGINS} holds, pass run_plugins=True in Python"
            )
        settings = {"plugins": self._plugins, "studies": [self.provenance["study"]]}
        return replace(self._output, study=parse_config(settings, self.name).studies[0])

    def __getattr__(self, name: str) -> xr.Dataset:
        datasets = vars(self).get("datasets", {})
        if name not in datasets:
            raise AttributeError(f"this study has no {name!r}; its datasets are {list(datasets)}")
        return datasets[name]

    def __dir__(self) -> Iterable[str]:
        return [*super().__dir__(), *self.datasets]

    def __repr__(self) -> str:
        return f"{summary.summary({self.name: self._answers})}\n  {self._contents()}"

    def _repr_html_(self) -> str:
        return self._html(self.figures.values())

    def _contents(self) -> str:
        parts = {"datasets": list(self.datasets), "figures": list(self.figures)}
        return "; ".join(f"{key}: {', '.join(names) or 'none'}" for key, names in parts.items())

    def _html(self, figures: Iterable[Figure]) -> str:
        parts = [f"<h4>{escape(self.name)}</h4><p>{escape(self._answers.tally())}</p>"]
        for heading, *body in summary.tables(self._answers):
            rows = [_row("th", heading), *(_row("td", x) for x in body[: summary.SCREEN_LINES])]
            parts.append(f"<table>{''.join(rows)}</table>")
            if (more := len(body) - summary.SCREEN_LINES) > 0:
                parts.append(f"<p>and {more:,} more</p>")
        notes = [
            *summary.remarks(self._answers),
            f"{len(self._rows):,} estimates; {self._contents()}",
        ]
        parts += (f"<p>{escape(note)}</p>" for note in notes)
        return "".join([*parts, *(figure._html() for figure in figures)])


class Results(Mapping[str, StudyResults]):
    """The studies of a run, by name. Later runs do not change what has been read.

    Attributes
    ----------
    estimates
        A pandas DataFrame of all their estimates: `study`, a column for each parameter,
        `quantity`, `value`, `error` (one sigma), `status` and `cause`.
    """

    def __init__(self, folders: Mapping[str, Path]) -> None:
        self._studies = {name: StudyResults(name, folder) for name, folder in folders.items()}
        self.estimates = _frame({name: study._rows for name, study in self._studies.items()})

    def __getitem__(self, name: str) -> StudyResults:
        if name not in self._studies:
            raise KeyError(f"there is no study {name!r}; choose from {', '.join(self)}")
        return self._studies[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._studies)

    def __len__(self) -> int:
        return len(self._studies)

    def __repr__(self) -> str:
        return summary.summary({name: study._answers for name, study in self.items()})

    def _repr_html_(self) -> str:
        return "".join(study._html([*study.figures.values()][:1]) for study in self.values())


def _frame(found: tables.Tables) -> pd.DataFrame:
    import pandas as pd

    frame = pd.DataFrame(tables.records(found), columns=tables.columns(found))
    return frame.astype({"value": float, "error": float})


def _figures(contents: Contents) -> dict[str, Figure]:
    captions = {figure["name"]: figure["caption"] for figure in contents.figures()}
    pictures, folder = contents.pictures(), contents.folder.absolute()
    return {
        name: Figure(folder / f"{name}.png", captions.get(name, ""), pictures[name])
        for name in sorted(captions or pictures, key=lambda name: name != "map")
        if name in pictures
    }


def _row(tag: str, cells: Iterable[str]) -> str:
    opening = f'<{tag} style="text-align: left">'
    return f"<tr>{''.join(f'{opening}{escape(cell)}</{tag}>' for cell in cells)}</tr>"
