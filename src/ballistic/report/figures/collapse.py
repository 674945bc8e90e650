"""Figures of a `collapse` study."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from ballistic import theory
from ballistic.model import POISSON
from ballistic.report.numbers import with_error
from ballistic.report.species import axis_label, upright
from ballistic.report.style import PALETTE, SPECIES_COLOURS, THEORY, Plate, band, panels
from ballistic.studies import StudyResult
from ballistic.studies.kinds.collapse import CollapseStudy

SYMBOLS = {"stationary": "c_0", "slow": r"c_\mathrm{slow}", "fast": r"c_\mathrm{fast}"}
CONTROL_COLOURS = LinearSegmentedColormap.from_list("control", [PALETTE[0], "#AAAAAA", PALETTE[1]])
MAX_RELATIVE_ERROR = 0.3
# Earlier times show the initial state rather than scaling.
FIRST_TIME = 64


def draw(study: CollapseStudy, result: StudyResult) -> Iterator[Plate]:
    """Yield the collapse with the paper's exponents and with fitted ones, and c0(∞)."""
    fitted = result.datasets["collapse"]
    curves = _late_curves(fitted)
    three = study.is_papers and study.vary == "p0" and not study.p1 and study.is_plain()
    solved = three and study.build({}).spacing == POISSON
    if three:
        yield _fixed_collapse(curves, solved)
    yield _free_collapse(study, curves, fitted)
    if "c0_final" in fitted and fitted["c0_final"].notnull().any():
        yield _final_concentration(study, fitted)


def _late_curves(fitted: xr.Dataset) -> xr.Dataset:
    """Return the concentration of each group, late enough to scale and where it is well known."""
    late = fitted.sel(time=slice(min(FIRST_TIME, float(fitted["time"].max()) / 4), None))
    known = late["concentration_error"] < MAX_RELATIVE_ERROR * late["concentration"]
    return late[["concentration", "concentration_error"]].where(known)


def _estimate(fitted: xr.Dataset, quantity: str) -> tuple[float, str]:
    row = fitted.sel(quantity=quantity)
    value, status = float(row["value"]), str(row["status"].item())
    text = with_error(value, float(row["error"]))
    return value, text if status == "ok" else f"{text} ({status})"


def _fixed_collapse(curves: xr.Dataset, solved: bool) -> Plate:
    figure, axes = _scaled(curves, "p0", theory.P0_CRITICAL, 2 / 3, 3, ("2/3", "3"))
    caption = (
        "The collapse with the paper's exponents and Δ = p0 − 1/4; nothing is fitted. Bands are "
        "one sigma. Corrections to scaling part the curves at early times and large |Δ|."
    )
    if solved:
        for panel, name in zip(axes, ("stationary", "mover"), strict=True):
            limits = panel.get_xlim(), panel.get_ylim()
            low, high = np.clip(limits[0], 1e-9, 1e4)
            size = np.geomspace(low, high, 80)
            for sign in (-1, 1):
                exact = theory.scaling_functions(sign * size)[name]
                panel.plot(size, exact, label="exact limit" if sign > 0 else None, **THEORY)
            panel.set(xlim=limits[0], ylim=limits[1])
            panel.legend(loc="lower left")
    return Plate("collapse", caption, figure)


def _free_collapse(study: CollapseStudy, curves: xr.Dataset, fitted: xr.Dataset) -> Plate:
    names = (f"{study.vary}_critical", "alpha", "crossover_exponent", "collapse_quality")
    (critical, alpha, nu, _), texts = zip(*(_estimate(fitted, n) for n in names), strict=True)
    if not np.isfinite(critical + alpha + nu):
        figure, _ = _scaled(curves, study.vary, np.nan, 0, 0, None)
        status = fitted["status"].sel(quantity="alpha").item()
        return Plate("free-collapse", f"The curves, unscaled. There is no fit: {status}.", figure)
    figure, _ = _scaled(curves, study.vary, critical, alpha, nu, (r"\alpha", r"\nu"))
    caption = (
        f"The collapse with everything fitted: critical {study.vary} = {texts[0]}, α = {texts[1]} "
        f"and crossover exponent ν = {texts[2]}. The fit includes corrections to scaling, which "
        f"are not removed here, and starts at t = {fitted.attrs['fit_from']:g}. χ² over its "
        f"expected value is {texts[3]}."
    )
    return Plate("free-collapse", caption, figure)


def _scaled(
    curves: xr.Dataset,
    vary: str,
    critical: float,
    alpha: float,
    nu: float,
    exponents: tuple[str, str] | None,
) -> tuple[Figure, list[Axes]]:
    """Draw c·t^alpha against t·|Δ|^nu, one panel per group; `exponents` are their labels."""
    controls, time = curves[vary].to_numpy(), curves["time"].to_numpy()
    colours = ScalarMappable(Normalize(controls.min(), controls.max()), CONTROL_COLOURS)
    figure, axes = panels(curves.sizes["group"])
    for panel, group in zip(axes, curves["group"].to_numpy(), strict=True):
        panel.set(xscale="log", yscale="log")
        for control in controls[controls != critical]:
            curve = curves.sel({vary: control, "group": group}) * time**alpha
            x = time * abs(control - critical) ** nu
            y, error = (curve[name].to_numpy() for name in ("concentration", "concentration_error"))
            if np.isfinite(y).any():
                name = f"{vary} = {control:.12g}"
                band(panel, x, y, error, color=colours.to_rgba(control), gid=name)
        symbol = SYMBOLS.get(str(group)) or f"c_{{{upright(str(group))}}}"
        if exponents is None:
            panel.set(xlabel="$t$", ylabel=f"${symbol}$")
        else:
            panel.set_xlabel(rf"$t\,|\Delta|^{{{exponents[1]}}}$")
            panel.set_ylabel(rf"${symbol}\,t^{{{exponents[0]}}}$")
    figure.colorbar(colours, ax=axes, label=axis_label(vary), aspect=30)
    return figure, axes


def _final_concentration(study: CollapseStudy, fitted: xr.Dataset) -> Plate:
    critical, _ = _estimate(fitted, f"{study.vary}_critical")
    measured = np.isfinite(critical)
    saturated = fitted[["c0_final", "c0_final_error"]].dropna(study.vary)
    control = saturated[study.vary].to_numpy()
    one_sided = measured and not control.min() <= critical <= control.max()
    origin = critical if one_sided else 0.0
    figure, (axes,) = panels()
    marks: dict[str, Any] = {
        "fmt": "o",
        "color": SPECIES_COLOURS["stationary"],
        "label": "measured",
    }
    axes.errorbar(
        abs(control - origin), saturated["c0_final"], saturated["c0_final_error"], **marks
    )
    smooth = np.linspace(control.min(), control.max(), 50)
    exact = np.array([theory.exact_final(study.build({study.vary: x})) for x in smooth], float)
    if (exact > 0).all():
        axes.plot(abs(smooth - origin), exact, label="exact", **THEORY)
    axes.set(xscale="log", yscale="log", ylabel=r"$c_0(\infty)$")
    axes.set_xlabel(r"$|\Delta|$" if origin else axis_label(study.vary))
    label_narrow_axis(axes)
    axes.legend()
    caption = (
        "The final concentration of stationaries, from the curves that have saturated. Its "
        f"exponent as Δ → 0 is {_estimate(fitted, 'c0_final_exponent')[1]}."
    )
    return Plate("final-concentration", caption, figure)


def label_narrow_axis(axes: Axes) -> None:
    """Label a logarithmic x axis of a decade or two in plain decimals, which do not collide."""
    low, high = axes.get_xlim()
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 5 * low else MaxNLocator(4))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
