"""The steps after the simulation: analyse a study, draw its figures, write the report."""

import logging
import shutil
from datetime import UTC, datetime
from pathlib import Path

from ballistic.compute.machine import Machine
from ballistic.compute.source import StoredSource
from ballistic.config import Config
from ballistic.pipeline.workflow import REPORT, STATE, fitting_cores
from ballistic.store import open_store
from ballistic.store.provenance import software
from ballistic.studies import Study
from ballistic.studies.headlines import main_estimates
from ballistic.studies.outputs import FIGURES, read_output, write_json, write_result
from ballistic.studies.spreading import spreading_over
from ballistic.surroundings.limits import room_for_workers

log = logging.getLogger(__name__)


def analyse(config: Config, study: Study, *, cores: int, simulated: int = 0) -> None:
    """Write a study's datasets, estimates and provenance, from the store.

    The run has `simulated` this many replicas for it. Any that are still missing, such as those
    of a damaged batch, are simulated here.
    """
    results = Path(config.results)
    store = open_store(config.store, upstream=config.upstream)
    scratch = results / STATE / "repairs" / study.name
    versions = software()  # before the work, during which the checkout may move on
    machine = config.machine or Machine()
    with (
        StoredSource(store, machine, cores=cores, scratch=scratch, label=study.name) as source,
        spreading_over(int(max(1, min(fitting_cores(study, cores), room_for_workers()[0])))),
    ):
        result = study.run(source, config.seed)
    simulated += source.replicas_simulated
    points = source.used()
    provenance = {
        **config.model_dump(mode="json", include={"seed", "store", "upstream", "machine"}),
        "software": versions,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "particles": sum(point["particles"] for point in points),
        "replicas_simulated": simulated,
        "points": points,
    }
    write_result(results / study.name, study, result, provenance)
    _retire(results / study.name / ".datasets", [f"{key}.zarr" for key in result.datasets])
    main = main_estimates(result.estimates)
    doubtful = sum(not estimate.cause.is_finding for estimate in main)
    log.info(
        "wrote %d estimates%s from %s replicas, %s of them new",
        len(result.estimates),
        f" ({doubtful} of the {len(main)} main ones in doubt)" if doubtful else "",
        f"{sum(point['replicas'] for point in points):,}",
        f"{simulated:,}",
    )


def draw(folder: Path) -> None:
    """Draw a study's figures from its files, and remove those that it no longer has."""
    from ballistic.report.plates import save_plates

    output = read_output(folder)
    figures = save_plates(output.study, output.result, folder)
    _retire(
        folder / ".figures", [f"{f['name']}.{kind}" for f in figures for kind in ("png", "pdf")]
    )
    write_json(folder / FIGURES, figures)
    log.info("drew %d figures", len(figures))


def report(config: Config) -> None:
    """Gather the config's studies in one page."""
    from ballistic.report.page import write_report

    results = Path(config.results)
    write_report([read_output(results / study.name) for study in config.studies], results / REPORT)
    # Snakemake deletes a step's outputs before it starts, so only this copy is declared as one.
    (results / STATE).mkdir(exist_ok=True)
    shutil.copyfile(results / REPORT, results / STATE / REPORT)
    log.info("wrote %s", results / REPORT)


def _retire(ledger: Path, current: list[str]) -> None:
    """Remove what a step wrote beside `ledger` last time but not now. A user's files stay."""
    previous = ledger.read_text(encoding="utf-8").splitlines() if ledger.exists() else []
    for path in list(ledger.parent.iterdir()):
        if path.name in previous and path.name not in current:
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    ledger.write_text("".join(f"{name}\n" for name in current), encoding="utf-8")
