"""A study's folder: its datasets, estimates, provenance and list of figures."""

import csv
import hashlib
import json
import shutil
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ballistic.errors import BallisticError
from ballistic.studies import study_class
from ballistic.studies.base import Estimate, Study, StudyResult

ESTIMATES = "estimates.csv"
PROVENANCE = "provenance.json"
FIGURES = "figures.json"
_COLUMNS = ("quantity", "value", "error", "status")


@dataclass(frozen=True, slots=True)
class StudyOutput:
    """A study as read back from its folder.

    Attributes
    ----------
    provenance
        ``study`` (resolved settings), ``seed``, ``store``, ``upstream``, ``software`` (versions
        and commit), ``created``, ``particles``, ``replicas_simulated`` and ``points``, each
        with its ``id``, record, ``replicas`` and ``batches``.
    figures
        The ``name`` and ``caption`` of each figure; its files are ``<name>.png`` and ``.pdf``.
    """

    study: Study
    result: StudyResult
    provenance: dict[str, Any]
    folder: Path
    figures: list[dict[str, Any]] = field(default_factory=list)


def write_result(
    folder: Path, study: Study, result: StudyResult, provenance: Mapping[str, Any]
) -> None:
    """Write a result. `provenance` gains the study's settings and a checksum of its estimates."""
    folder.mkdir(parents=True, exist_ok=True)
    # Written last, the record vouches for the other files.
    (folder / PROVENANCE).unlink(missing_ok=True)
    _write_estimates(folder / ESTIMATES, result.estimates)
    record = {
        "study": study.model_dump(mode="json"),
        "estimates_sha256": hashlib.sha256((folder / ESTIMATES).read_bytes()).hexdigest(),
        **provenance,
    }
    # As text, the record survives a user's conversion to netCDF.
    text = json.dumps(record, ensure_ascii=False)
    for key, dataset in result.datasets.items():
        _write_dataset(folder / f"{key}.zarr", dataset.assign_attrs(provenance=text))
    write_json(folder / PROVENANCE, record)


def read_output(folder: Path | str) -> StudyOutput:
    """Read a study's folder into memory."""
    import xarray as xr

    folder = Path(folder)
    try:
        provenance = json.loads((folder / PROVENANCE).read_text(encoding="utf-8"))
        study = study_class(provenance["study"]["kind"]).model_validate(provenance["study"])
        datasets = {
            key: xr.open_zarr(folder / f"{key}.zarr", chunks=None).load()
            for key in study.dataset_names()
        }
        result = StudyResult(read_estimates(folder / ESTIMATES), datasets)
        return StudyOutput(study, result, provenance, folder, read_figures(folder))
    except (OSError, ValueError, KeyError) as error:
        raise BallisticError(
            f"the results in {folder} cannot be read ({error}); delete that study's folder and "
            "run again, which reuses the stored replicas"
        ) from error


def read_figures(folder: Path) -> list[dict[str, Any]]:
    """Return the name and caption of each figure drawn so far."""
    listing = folder / FIGURES
    return json.loads(listing.read_text(encoding="utf-8")) if listing.exists() else []


def write_json(path: Path, data: Any) -> None:
    """Replace a JSON file in one step."""
    draft = path.with_name(f".{path.name}.part")
    draft.write_text(json.dumps(data, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
    draft.replace(path)


def _write_dataset(path: Path, dataset: Any) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with warnings.catch_warnings():
        # Zarr warns on writing consolidated metadata, and xarray on reading without it.
        warnings.filterwarnings("ignore", message="Consolidated metadata is currently not part")
        # Zarr's other type for text comes back as one that breaks `idxmax` and `where`.
        warnings.filterwarnings("ignore", message=r"The data type \(FixedLengthUTF32")
        dataset.to_zarr(path, mode="w", zarr_format=3, consolidated=True)


def _write_estimates(path: Path, estimates: Sequence[Estimate]) -> None:
    parameters = list(dict.fromkeys(name for row in estimates for name in row.parameters))
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*parameters, *_COLUMNS])
        for row in estimates:
            cells = [row.parameters.get(name, "") for name in parameters]
            writer.writerow([*cells, row.quantity, float(row.value), float(row.error), row.status])


def read_estimates(path: Path) -> list[Estimate]:
    """Read an estimates.csv."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        return [
            Estimate(
                quantity=row["quantity"],
                value=float(row["value"]),
                error=float(row["error"]),
                status=row["status"],
                parameters={
                    name: _number_or_text(cell)
                    for name, cell in row.items()
                    if name not in _COLUMNS and cell != ""
                },
            )
            for row in csv.DictReader(file)
        ]


def _number_or_text(cell: str) -> float | str:
    try:
        return float(cell)
    except ValueError:
        return cell
