"""The law of the gaps between survivors, and their pair correlation."""

import numpy as np
import xarray as xr

from ballistic.analysis.pairs import (
    Rows,
    Variables,
    count_rows,
    joined_bins,
    labelled,
    measured_ratio,
    ratio,
    species_names,
)
from ballistic.sampling import Model
from ballistic.sampling.pairs import velocity_bins

PAIR = ["left", "right"]
DESCRIPTIONS = {
    "left": ("species of the particle on the left", "1"),
    "right": ("species of the particle on the right", "1"),
    "distance": ("start of the bin, which includes it", "mean gap"),
    "bin_width": ("width of the bin", "mean gap"),
    "middle": ("mean of the distances that the bin can hold", "mean gap"),
    "scaled_distance": ("middle over mean_distance", "1"),
    "mean_distance": ("mean distance between neighbouring survivors", "mean gap"),
    "gap_density": ("probability density of the gap between neighbours", "1 / mean gap"),
    "scaled_gap_density": ("probability density of the gap over mean_distance", "1"),
    "gap_density_by_species": ("the part of gap_density from these two species", "1 / mean gap"),
    "longer_gaps": ("share of the gaps that are at least this distance", "1"),
    "pair_correlation": ("g(r): pairs at this distance, over those of a random gas", "1"),
    "pair_correlation_by_species": ("g(r) of the right species, seen from the left one", "1"),
}


def survivor_correlations(counts: xr.Dataset, model: Model) -> xr.Dataset:
    """Return the variables of `DESCRIPTIONS`, from replicas of the observable ``correlations``."""
    counts = joined_bins(counts, "distance", model)
    window, left, references, gaps, pairs = (
        count_rows(counts[name]) for name in ("window", "survivors", "references", "gaps", "pairs")
    )
    survivors, right, all_gaps = left.sum("left"), left.rename(left="right"), gaps.sum(PAIR)
    ends = xr.DataArray(counts["distance"].to_numpy(), dims="distance")
    starts = ends.shift(distance=1, fill_value=0)
    width = ends - starts
    whole_distances = model.spacing.law == "lattice" and model.has_species
    middle = starts + (width - whole_distances) / 2
    mean_distance = ratio(window, survivors, 0.0)
    # A pair that is found counts for as many as its reference stands for.
    weight, _ = ratio(left, references)
    variables: Variables = {
        "bin_width": width,
        "middle": middle,
        "scaled_distance": middle / mean_distance[0],
        "mean_distance": mean_distance,
        "gap_density": ratio(all_gaps, survivors * width),
        "scaled_gap_density": ratio(all_gaps * window, survivors**2 * width, window[0]),
        "gap_density_by_species": ratio(gaps, survivors * width),
        "longer_gaps": ratio(survivors - all_gaps.cumsum("distance") + all_gaps, survivors),
        "pair_correlation": ratio(
            pairs.sum(PAIR), survivors**2 * width / window, weight.fillna(1).max()
        ),
        "pair_correlation_by_species": ratio(pairs, left * right * width / window, weight),
        "particles": xr.DataArray(counts.sizes["replica"] * counts.attrs["particles_per_replica"]),
    }
    names = species_names(model)
    return labelled(variables, {"left": names, "right": names, "distance": starts.to_numpy()})


def neighbour_shares(counts: xr.Dataset, model: Model) -> Rows:
    """Return the mean distance, and the shares of neighbours that are close, alike or closing."""
    window, survivors = counts["window"].to_numpy(), counts["survivors"].sum("left").to_numpy()
    mean_distance = measured_ratio(window, survivors)
    close = counts["gaps"].sel(distance=slice(1)).sum([*PAIR, "distance"]).to_numpy()
    rows: Rows = [
        ("mean_distance", mean_distance, {}),
        ("close_neighbours", measured_ratio(close, survivors), {}),
    ]
    bins = velocity_bins(model.distribution, model.variant)
    if all(low == high for low, high in bins):
        gaps = counts["gaps"].sum("distance").transpose("replica", *PAIR).to_numpy()
        # Nothing is known of a neighbour beyond the last bin.
        unknown = 1 - gaps.sum() / max(survivors.sum(), 1)
        v = np.array(bins)[:, 0]
        for name, chosen in (("alike", np.eye(len(bins))), ("closing", v[:, None] > v)):
            share = measured_ratio((gaps * chosen).sum(axis=(1, 2)), gaps.sum(axis=(1, 2)))
            rows.append((f"{name}_neighbours", share.widened(unknown), {}))
    return rows
