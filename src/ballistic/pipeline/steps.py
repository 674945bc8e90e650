"""The steps after the simulation: analyse a study, draw its figures, write the report."""

import logging
from datetime import UTC, datetime
from pathlib import Path

from ballistic.compute.machine import Machine
from ballistic.compute.source import StoredSource
from ballistic.config import Config
from ballistic.errors import BallisticError
from ballistic.pipeline.currency import (
    REPORT,
    REPORT_MANIFEST,
    analysis_recipe,
    figures_recipe,
    report_recipe,
)
from ballistic.pipeline.workflow import fitting_cores
from ballistic.store import open_store
from ballistic.store.provenance import software
from ballistic.studies import Study
from ballistic.studies.headlines import main_estimates
from ballistic.studies.outputs import read_output, swap
from ballistic.studies.outputs.layout import STATE
from ballistic.studies.outputs.manifest import ANALYSIS, MANIFEST, Part, write_manifest
from ballistic.studies.outputs.reading import read_contents
from ballistic.studies.outputs.writing import copy_analysis, list_figures, write_result
from ballistic.studies.spreading import spreading_over
from ballistic.surroundings.limits import room_for_workers

log = logging.getLogger(__name__)


def analyse(config: Config, study: Study, *, cores: int, simulated: int = 0) -> Path:
    """Write a study's datasets, estimates and provenance to its draft, and return that folder.

    The run has `simulated` this many replicas for it. Any that are still missing, such as those
    of a damaged batch, are simulated here.
    """
    results = Path(config.results)
    store = open_store(config.store, upstream=config.upstream)
    scratch = results / STATE / "repairs" / study.name
    # Before the work, during which the checkout may move on.
    versions, recipe = software(), analysis_recipe(config, study)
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
    draft = swap.new_draft(results / study.name)
    write_result(draft, study, result, provenance, recipe)
    main = main_estimates(result.estimates)
    doubtful = sum(not estimate.cause.is_finding for estimate in main)
    log.info(
        "wrote %d estimates%s from %s replicas, %s of them new",
        len(result.estimates),
        f" ({doubtful} of the {len(main)} main ones in doubt)" if doubtful else "",
        f"{sum(point['replicas'] for point in points):,}",
        f"{simulated:,}",
    )
    return draft


def draw(folder: Path) -> None:
    """Add figures to a study's draft, or else to a copy of its present result, and publish that."""
    from ballistic.report.plates import save_plates

    draft, recipe = swap.draft_of(folder), figures_recipe()
    analysed_anew = (draft / MANIFEST).exists()
    if not analysed_anew:
        copy_analysis(folder, swap.new_draft(folder))
    output = read_output(draft)
    try:
        figures = save_plates(output.study, output.result, draft)
        list_figures(draft, figures, recipe)
    except Exception:
        if analysed_anew:  # the numbers are worth having without their figures
            for path in [*draft.glob("*.png"), *draft.glob("*.pdf")]:
                path.unlink()
            swap.publish(folder)
        raise
    swap.publish(folder)
    log.info("drew %d figures", len(figures))


def report(config: Config) -> None:
    """Gather the config's studies in one page."""
    from ballistic.report.page import write_report

    results, outputs, manifests = Path(config.results), [], []
    for study in config.studies:
        found = read_contents(results / study.name)
        settings = analysis_recipe(config, study).settings
        if not found.manifest or found.manifest[ANALYSIS].recipe.settings != settings:
            raise BallisticError(f"{found.folder} was replaced during the run; run again")
        outputs.append(found.output())
        manifests.append(found.manifest)
    recipe = report_recipe(manifests)
    write_report(outputs, results / REPORT)
    write_manifest(results / REPORT_MANIFEST, {"report": Part.of(recipe, results, [REPORT])})
    log.info("wrote %s", results / REPORT)
