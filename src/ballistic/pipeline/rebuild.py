"""Rebuild a result from its provenance record alone."""

import json
import logging
import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ballistic.compute.machine import Machine
from ballistic.config import parse_config
from ballistic.errors import BallisticError, InputError
from ballistic.pipeline.campaign import Campaign
from ballistic.pipeline.steps import analyse
from ballistic.sampling import sampler_for
from ballistic.studies import Estimate
from ballistic.studies.outputs import ESTIMATES, PROVENANCE, read_estimates, swap
from ballistic.studies.outputs.layout import PLUGINS
from ballistic.studies.outputs.manifest import DamagedResult, checksum, read_file
from ballistic.studies.outputs.reading import read_contents
from ballistic.studies.outputs.table import has_causes, parse_table, table_text
from ballistic.surroundings.failures import broken_link

log = logging.getLogger(__name__)


def read_record(path: Path) -> dict[str, Any]:
    """Read the record in a provenance.json, in a study's folder or in any of its datasets."""
    try:
        if (path / "zarr.json").is_file():
            group = json.loads((path / "zarr.json").read_bytes())
            record = json.loads(group["attributes"]["provenance"])
        else:
            record = json.loads((path / PROVENANCE if path.is_dir() else path).read_bytes())
        record["study"]["name"], record["seed"], record["estimates_sha256"], _sampled(record)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            broken_link(path)
            or f"{path} holds no provenance record ({type(error).__name__}: {error}); "
            f"give a study's {PROVENANCE} or one of its .zarr datasets"
        ) from error
    return record


def rebuild(
    path: Path,
    results: Path,
    *,
    cores: int,
    machine: Machine | None = None,
    store: str | None = None,
    run_plugins: bool = False,
) -> list[str]:
    """Redo the study recorded at `path`, in a new folder under `results`.

    Without `store`, every replica is simulated afresh into ``<results>/store``.
    Returns how the outcome differs from the record: an empty list if it is the same.
    """
    record = read_record(path)
    _check_samplers(record)
    settings = {
        "seed": record["seed"],
        "results": str(results),
        "store": store or str(results / "store"),
        "studies": [record["study"]],
    }
    if "plugins" in record:
        settings["plugins"] = _plugins_beside(path, run_plugins)
    config = parse_config(settings, origin=str(path))
    config = config.model_copy(update={"machine": machine})
    (study,) = config.studies
    folder = results / study.name
    swap.check_place(folder)
    if swap.is_study(folder):
        raise InputError(f"{folder} already holds a result; rebuild into another folder")
    with Campaign(config, cores=cores) as campaign:
        analyse(campaign, study)
    swap.publish(folder)
    swap.leave(folder)
    rebuilt = read_record(folder)
    differences = []
    if _sampled(rebuilt) != _sampled(record):
        differences.append("other points or replicas were sampled")
    differences += _compare(read_estimates(folder / ESTIMATES), record["estimates_sha256"], path)
    if differences and rebuilt["software"] != record.get("software"):
        differences.append(f"the record was made with {record.get('software')}")
    return differences


def _plugins_beside(record: Path, may_run: bool) -> list[Any]:
    file = (record if (record / PROVENANCE).exists() else record.parent) / PLUGINS
    if not may_run:
        raise InputError(f"{record} needs the code in {file}; read that, and add --run-plugins")
    return read_contents(file.parent).plugins()


def _compare(rows: Sequence[Estimate], recorded: str, record: Path) -> list[str]:
    """Tell how estimates differ from the table with the checksum `recorded`.

    One from before 0.3, without the column `cause`, is judged by its values if it lies beside its
    `record`, since later releases have corrected errors and statuses.
    """
    if recorded in (checksum(table_text(rows, causes=causes)) for causes in (True, False)):
        return []
    for path in record / ESTIMATES, record.parent / ESTIMATES:
        with suppress(DamagedResult):
            if checksum(content := read_file(path)) == recorded and not has_causes(content):
                return _compare_values(parse_table(content, path), rows)
    return ["the estimates differ"]


def _compare_values(before: Sequence[Estimate], after: Sequence[Estimate]) -> list[str]:
    now = {label_of(row): row for row in after}
    pairs = [(row, now.get(label_of(row))) for row in before]
    moved = [old for old, new in pairs if new is None or not _same(old.value, new.value)]
    if moved:
        return [f"{len(moved)} of the {len(pairs)} estimates differ, such as {label_of(moved[0])}"]
    restated = sum(
        not _same(old.error, new.error) or old.cause != new.cause for old, new in pairs if new
    )
    if restated:
        log.warning("the values agree, but %d have a corrected error or status", restated)
    return []


def label_of(row: Estimate) -> str:
    """Name a row by its quantity and parameters."""
    return " ".join([row.quantity, *(f"{k}={v}" for k, v in sorted(row.parameters.items()))])


def _same(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-9) or (math.isnan(one) and math.isnan(other))


def _sampled(record: dict[str, Any]) -> set[tuple[str, int, str, int]]:
    keys = ("observable", "sampler_version", "id", "replicas")
    return {tuple(point[key] for key in keys) for point in record["points"]}


def _check_samplers(record: dict[str, Any]) -> None:
    for observable, version, _, _ in _sampled(record):
        if sampler_for(observable).version != version:
            raise BallisticError(
                f"the record used version {version} of the {observable} sampler, and this release "
                f"has version {sampler_for(observable).version}; install {record.get('software')}"
            )
