"""Text in datasets. This module imports nothing heavy, since reading a config loads it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr

#: The meaning and units of the variables that several kinds of study give.
DESCRIPTIONS = {
    "concentration": ("particles of one species per unit length", "initial density"),
    "local_exponent": ("−d ln c / d ln t, over an interval centred on the time", "1"),
    "exact_concentration": ("the exact solution, where there is one", "initial density"),
    "mean_field_concentration": ("the solution of the rate equations", "initial density"),
    "mean_speed": ("mean of |v| over the survivors", "unit speed"),
    "flux": ("sum of the survivors' speeds per unit length", "initial density × unit speed"),
    "local_speed_exponent": ("−d ln mean_speed / d ln t, as for local_exponent", "1"),
    "scaled_distribution": ("probability density of the survivors' scaled speed", "1"),
    "scaled_speed": ("|v| over the mean speed, where scaled_distribution holds", "1"),
    "snapshot": ("time at which the speeds were counted", "mean gap / unit speed"),
    "winner": ("the group that outlasts the others, or undecided; empty where impossible", "1"),
    "alpha_reached": ("the slope over the last three usable octaves", "1"),
    "deciding_t_max": ("when rivals that part should have a winner", "mean gap / unit speed"),
    "c0_final": ("the concentration of stationaries as t → ∞", "initial density"),
    "particles": ("particles counted", "1"),
    "replicas": ("independent replicas", "1"),
    "sampled_value": ("value of the varied parameter at which the curves were simulated", "1"),
    "p0": ("fraction of the particles at rest", "1"),
    "p1": ("fraction of the particles at speed epsilon", "1"),
    "epsilon": ("the slow speed over the fast one", "1"),
    "p_plus": ("fraction of the particles at velocity v_plus", "1"),
    "v_plus": ("velocity of the right-movers", "unit speed"),
    "mix": ("share of the way from fractions to fractions_end", "1"),
    "shape": ("shape of the gamma law of gaps", "1"),
    "mu": ("exponent of the density of velocities near 0", "1"),
    "coalescence_a": ("chance that one of two movers that meet flies on", "1"),
    "coalescence_b": ("chance that two movers that meet form a stationary", "1"),
    "coalescence_alpha": ("chance that a mover survives meeting a stationary", "1"),
    "coalescence_beta": ("chance that a stationary survives meeting a mover", "1"),
    "winners_above": ("the species that win above the critical value", "1"),
    "time": ("time since the start", "mean gap / unit speed"),
    "velocity": ("velocity of the species", "unit speed"),
}


def describe(dataset: xr.Dataset, own: Mapping[str, tuple[str, str]] | None = None) -> xr.Dataset:
    """Attach a meaning and units to each variable that has them, and to its error."""
    variables = dict(dataset.variables)
    for name, (words, units) in {**DESCRIPTIONS, **(own or {})}.items():
        for key, text in ((name, words), (f"{name}_error", f"one-sigma error of {name}")):
            if key in variables:
                variables[key].attrs.update(long_name=text, units=units)
    return dataset


def with_plain_text(dataset: xr.Dataset) -> xr.Dataset:
    """Give text NumPy's fixed-width type, the only one that xarray can always mask and reduce."""
    plain = dataset.drop_encoding()
    for name, variable in dataset.variables.items():
        if variable.dtype.kind in "OT":
            values = variable.values.astype(object)
            values[values != values] = ""  # NaN, from a join
            text = {name: (variable.dims, values.astype(str), variable.attrs)}
            plain = plain.assign_coords(text) if name in dataset.coords else plain.assign(text)
    return plain
