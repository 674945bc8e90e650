"""The estimates and datasets of finished searches."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ballistic.analysis.curves import point_curves
from ballistic.analysis.fitting.result import Measured, columns, scalars
from ballistic.studies.assembly import beside_exact_point, on_grid, with_velocity_coordinate
from ballistic.studies.base import Estimate, Source, StudyResult
from ballistic.studies.kinds.critical_point.cascade_results import Findings, cascade_findings
from ballistic.studies.search.base import Search
from ballistic.studies.search.cascade import ByCascade
from ballistic.studies.search.stream import ByStream


def gathered(
    searches: Sequence[Search],
    axes: Mapping[str, Sequence[Any]],
    source: Source,
    *,
    along_a_line: bool,
) -> StudyResult:
    """Return a study's result. Unless it searched `along_a_line`, a position has a dimension."""
    findings = cascade_findings([one for one in searches if isinstance(one, ByCascade)], source)
    findings += [_by_stream(one, along_a_line) for one in searches if isinstance(one, ByStream)]
    estimates, parts, curves = [], [], []
    for search, found in zip(searches, findings, strict=True):
        rows = [
            Estimate.of(reading.quantity, value, {**search.row, **reading.labels})
            for reading, value in zip(search.space.readings, search.positions(), strict=True)
        ]
        rows += [
            Estimate.of(quantity, search.judged(value), {**search.row, **labels})
            for quantity, value, labels in found.rows
        ]
        if along_a_line:
            rows += beside_exact_point(rows[0], search.space.along, *search.between[0])
        estimates += rows
        parts.append(found.critical and _with_position(search, found.critical, along_a_line))
        sampled = {"sampled_value": found.place[0]} if found.place and along_a_line else {}
        curves.append(found.curves and found.curves.assign(sampled))
    joined = on_grid(axes, curves)
    return StudyResult(
        estimates,
        {
            "critical": on_grid(axes, parts),
            "curves": with_velocity_coordinate(joined) if joined else joined,
        },
    )


def _with_position(search: Search, critical: xr.Dataset, along_a_line: bool) -> xr.Dataset:
    if along_a_line:
        return critical.assign(scalars({"critical_value": search.readings[0]}))
    space = search.space
    labels = space.typical.names if space.readings[0].labels else space.names
    rows = {
        name: {"critical_value": one} for name, one in zip(labels, search.readings, strict=True)
    }
    values = {k: v for k, v in columns("parameter", rows).items() if k.startswith("critical")}
    return critical.assign(values).assign_coords(parameter=np.array(labels, dtype=object))


def _by_stream(search: ByStream, along_a_line: bool) -> Findings:
    if not (step := search.step if search.readings else None):
        unknown = Measured.unknown(search.status)
        return Findings([(name, unknown, {}) for name in ("alpha_critical", "alpha_window")])
    located = replace(step.located, alpha=step.alpha)
    critical = located.as_scalars() if along_a_line else located.exponents()
    critical = critical.assign(particles=step.particles, t_max=step.t_max)
    if along_a_line:
        present = {name for group in search.space.groups.values() for name in group}
        critical["winners_above"] = " ".join(s for s in search.space.rivals[0] if s in present)
    doubted = replace(located.alpha_window, status=step.alpha.status)
    rows = {
        "alpha_critical": step.alpha,
        "alpha_window": doubted.unless(True, located.alpha_window.status),
    }
    return Findings(
        [(name, one, {}) for name, one in rows.items()],
        critical,
        point_curves(step.replicas),
        step.place,
    )
