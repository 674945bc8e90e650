# Every rule is local: only Dask submits to a queue. The store is no rule's output, because
# Snakemake deletes outputs.

for study in RUN.config.studies:
    files = RUN.analysis_files(study)

    # One rule for each study, because its datasets and its stamp depend on its settings.
    rule:
        name:
            f"analyse_{study.name}"
        output:
            stamp=files["stamp"],
            datasets=files["datasets"],
            provenance=report(files["provenance"], category="{study}"),
            estimates=report(files["estimates"], category="{study}"),
        log:
            f"{RUN.folder}/{{study}}/analyse.log",
        wildcard_constraints:
            study=re.escape(study.name),
        # Figures come last, when they can be drawn side by side.
        priority: RUN.threads(study, workflow.cores)
        localrule: True
        conda:
            ENVIRONMENT
        threads: RUN.threads(study, workflow.cores)
        params:
            # For when one output is the target, and nothing asks for the stamp.
            digest=Path(files["stamp"]).name,
        shell:
            f"{STEP} analyse {{output.stamp:q}} --cores {{threads}} --log {{log:q}}"


rule draw_figures:
    input:
        RUN.analysed,
    output:
        stamp=f"{RUN.folder}/{{study}}/{RUN.figures_stamp}",
        figures=f"{RUN.folder}/{{study}}/figures.json",
    log:
        f"{RUN.folder}/{{study}}/draw.log",
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        f"{STEP} draw {{output.stamp:q}} --log {{log:q}}"
