# Snakemake deletes a rule's outputs before it runs. The step replaces report.html only once the
# new one is whole, and declares a copy.
rule write_report:
    input:
        ancient(RUN.simulation_stamps()),
        RUN.study_files(),
    output:
        stamp=RUN.report_stamp,
        page=report(f"{RUN.folder}/.ballistic/report.html", category="Report"),
    log:
        f"{RUN.folder}/.ballistic/report.log",
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        f"{STEP} report {{output.stamp:q}} --log {{log:q}}"


# Runs only when report.html is named as a target.
rule copy_report:
    input:
        stamp=rules.write_report.output.stamp,
        page=rules.write_report.output.page,
    output:
        f"{RUN.folder}/report.html",
    log:
        f"{RUN.folder}/.ballistic/copy.log",
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        "cp {input.page:q} {output:q} 2>{log:q}"
