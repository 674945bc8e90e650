"""A user's table, with a row for each measurement, as a Dataset."""

import math
import warnings
from collections.abc import Hashable, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ballistic.errors import InputError

Data: TypeAlias = xr.Dataset | xr.DataArray | pd.DataFrame

VALUES = ("concentration", "concentration_error")
NUMBERS = ("time", *VALUES, "velocity")
#: The columns that tell rows apart whenever they are there. Others do so where they are needed.
LABELS = ("p0", "p1", "epsilon", "p_plus", "v_plus", "replica", "species", "time")
# A column labels curves, and is no measurement, if its values last this many rows on average.
SHORTEST_CURVE = 2
MOST_CELLS = 10**8


def as_dataset(data: Data, parameters: Sequence[str] = ()) -> xr.Dataset:
    """Return a table with a row for each time, species and point as a Dataset.

    Its dimensions are the named levels of the index, the `parameters`, the `LABELS`, and
    whichever other columns it takes to tell the rows apart, or that divide the replicas.
    """
    if isinstance(data, xr.Dataset):
        return data
    if isinstance(data, xr.DataArray):
        return data.to_dataset(name="concentration")
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"the data are a {type(data).__name__}; give a Dataset or a DataFrame")
    levels = [name for name in data.index.names if name and name not in data]
    table = _cleaned(data.reset_index(levels) if levels else data)
    named = dict.fromkeys([*map(_spelled, filter(None, data.index.names)), *parameters, *LABELS])
    keys = [name for name in named if name in table]
    spare = [name for name in table if name not in (*keys, *NUMBERS)]
    labels = [name for name in spare if _labels_curves(table, keys, name)]
    keys = [*_needed(table, keys, labels), *keys]
    if dividing := _dividing_replicas(table, keys, labels):
        keys = [*dividing, *keys]
        point = table.groupby([key for key in keys if key not in ("replica", "species", "time")])
        table = table.assign(replica=point["replica"].transform(lambda own: own.factorize()[0]))
    labels = [name for name in labels if name not in keys]
    _check_keys(table, keys, labels)
    columns = [name for name in (*VALUES, "velocity") if name in table and name not in keys]
    dataset = table.set_index(keys)[columns].to_xarray()
    if "velocity" in columns:
        dataset = dataset.assign_coords(velocity=_without_constant_dims(dataset["velocity"]))
    for name in labels:
        # Either of two columns that go together may be the parameter, so both are kept.
        for key in (key for key in keys if key not in LABELS):
            if _count(table, [key]) == _count(table, [name]) == _count(table, [key, name]):
                dataset.coords[name] = table.groupby(key)[name].first().to_xarray()
    return dataset.sortby("time")


def _spelled(name: Hashable) -> Hashable:
    """Return a heading without padding, and as we spell it if it is one of ours."""
    if not isinstance(name, str):
        return name
    name = name.strip().lstrip("\ufeff")
    ours = "_".join(name.lower().split())
    return ours if ours in (*NUMBERS, "species", "replica") else name


def _cleaned(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with plain headings, numbers where they belong, and no empty lines."""
    spelled = {name: _spelled(name) for name in table if _spelled(name) not in table}
    table = table.rename(columns=spelled).rename_axis(index=[None] * table.index.nlevels)
    if twice := list(table.columns[table.columns.duplicated()]):
        raise InputError(f"the table has two columns {twice[0]!r}; keep one")
    for name in ("time", "concentration"):
        if name not in table:
            raise InputError(
                f"the table has no column {name!r}, only {list(table.columns)}; rename one, or "
                "check the separator and the heading line with which it was read"
            )
    for name in table.select_dtypes(exclude=["number", "bool"]):
        cells = table[name].astype(object)
        table[name] = cells.map(lambda one: one.strip() or None if isinstance(one, str) else one)
    for name in (name for name in NUMBERS if name in table):
        numbers = pd.to_numeric(table[name].astype(object), errors="coerce").astype(float)
        if len(wrong := table[name][numbers.isna() & table[name].notna()]):
            hint = "; read decimal commas with decimal=','" * ("," in str(wrong.iloc[0]))
            raise InputError(
                f"the entries of {name!r} must be numbers, but row {wrong.index[0]} has "
                f"{wrong.iloc[0]!r}{hint}"
            )
        table[name] = numbers
    table = table.dropna(subset=["time", "concentration"], how="all")
    if table["concentration"].isna().all():
        raise InputError("the table has no concentrations; give a row for each time")
    table = table.drop(columns=[name for name in table if name != "time" and _empty(table[name])])
    if "species" not in table and "velocity" in table:
        velocities = table["velocity"]
        if velocities.nunique() > 1 and table.duplicated([n for n in LABELS if n in table]).any():
            table["species"] = velocities.map("v={:.12g}".format, na_action="ignore")
    return table


def _empty(column: pd.Series) -> bool:
    return bool(column.isna().all())


def _count(table: pd.DataFrame, names: Sequence[Hashable]) -> int:
    """Return how many distinct combinations these columns have."""
    return int((~table.duplicated(list(names))).sum()) if names else 1


def _labels_curves(table: pd.DataFrame, keys: Sequence[Hashable], name: Hashable) -> bool:
    if not table[name].map(pd.api.types.is_hashable).all():
        return False
    rows = table[table[name].notna() & table["concentration"].gt(0)]
    curves = _count(rows, [name, *(key for key in keys if key != "time")])
    return 0 < SHORTEST_CURVE * curves <= _count(rows, [name, *keys])


def _needed(table: pd.DataFrame, keys: list[Hashable], labels: list[Hashable]) -> list[Hashable]:
    """Return labels that tell the rows apart as well as all do. Those on the left are preferred."""
    needed, most = list(labels), _count(table, [*keys, *labels])
    for name in reversed(labels):
        if _count(table, [*keys, *(other for other in needed if other != name)]) == most:
            needed.remove(name)
    return needed


def _dividing_replicas(
    table: pd.DataFrame, keys: list[Hashable], labels: list[Hashable]
) -> list[Hashable]:
    """Return the labels of groups of replicas, whose numbers may run on from point to point.

    Such a column may only name a host. But to keep equals apart is safe, and to pool others is not.
    """
    if "replica" not in keys or table[keys].isna().any(axis=None):
        return []
    point = [key for key in keys if key not in ("replica", "time")]
    curves = _count(table, ["replica", *point])
    groups, pooled = [], []
    for name in (name for name in labels if name not in keys and table[name].notna().all()):
        count = _count(table, [name, *point])
        if _count(table, [name, "replica", *point]) != curves or count == _count(table, point):
            continue
        sizes = table.drop_duplicates([name, "replica", *point]).value_counts([name, *point])
        # A fraction is most likely a parameter, and a word or a whole number a remark or a seed.
        is_fraction = pd.api.types.is_float_dtype(table[name]) and (table[name] % 1).any()
        if sizes.min() >= 2 or (is_fraction and curves >= 2 * count):
            groups.append(name)
        elif is_fraction or sizes.max() >= 2:
            pooled.append(name)
    needed = _needed(table, point, groups)
    for name in pooled:
        if _count(table, [name, *needed, *point]) > _count(table, [*needed, *point]):
            warnings.warn(
                f"replicas that differ in {name!r} are pooled, since some of its values have only "
                f"one; drop that column, or if it is a parameter, pass table.set_index({name!r})",
                stacklevel=2,
            )
    return needed


def _check_keys(table: pd.DataFrame, keys: list[Hashable], unused: list[Hashable]) -> None:
    for name in keys:
        if len(blank := table.index[table[name].isna()]):
            raise InputError(f"row {blank[0]} has no {name!r}; fill it in on every row")
        if name not in ("replica", "time") and len(stray := _slips(table[name])):
            raise InputError(
                f"only row {stray.index[0]} has {stray.tolist()[0]!r} for {name!r}, which makes no "
                "curve; correct it or drop the row"
            )
    if len(repeated := table.loc[table.duplicated(keys), keys]):
        raise InputError(
            f"several rows have the same {repeated.to_dict('records')[0]}, such as row "
            f"{repeated.index[0]}; keep one, or tell them apart by a column `species`, `replica` "
            "or a parameter of your own"
        )
    if math.prod(table[keys].nunique().tolist()) > max(MOST_CELLS, len(table)):
        raise InputError(f"the values of {keys} are far from a grid; give one point at a time")
    curve = [key for key in keys if key != "time"]
    for name in unused:
        if _interleaved(table, curve, name):
            warnings.warn(
                f"rows that differ in {name!r} are taken as one curve, since their times differ; "
                f"if it is a parameter, pass table.set_index({name!r})",
                stacklevel=2,
            )


def _slips(labels: pd.Series) -> pd.Series:
    """Return the texts and infinities that stand alone, where the other entries label curves."""
    alone = labels[~labels.duplicated(keep=False)]
    if SHORTEST_CURVE * len(alone) >= len(labels):
        return alone.iloc[:0]
    return alone[~np.isfinite(alone)] if pd.api.types.is_numeric_dtype(alone) else alone


def _interleaved(table: pd.DataFrame, curve: list[Hashable], name: Hashable) -> bool:
    """Tell whether a column's values come back along some curve, as if it were several."""
    rows = table.dropna(subset=[name]).sort_values([*curve, "time"])[[*curve, name]]
    stretches = rows.ne(rows.shift()).any(axis=1).sum()
    return bool(stretches >= 2 * _count(rows, [*curve, name]))


def _without_constant_dims(velocity: xr.DataArray) -> xr.DataArray:
    for dim in velocity.dims:
        if dim in ("replica", "time") or (
            dim != "species" and velocity.max([dim]).equals(velocity.min([dim]))
        ):
            velocity = velocity.max([dim])
    return velocity
