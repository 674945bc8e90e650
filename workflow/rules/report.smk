rule write_report:
    input:
        RUN.receipts("draw"),
        lambda wildcards: RUN.to_report(HOST.flags()),
    output:
        receipt=RUN.receipt("report"),
        page=report(RUN.receipt("report.html"), category="Report"),
    log:
        RUN.log("report"),
    localrule: True
    conda:
        "../envs/steps.yaml"
    shell:
        step("report")


# Lets a file of the results be named as a target or an input. The steps have put it in place by
# the time this rule runs, and `update` keeps Snakemake from deleting it.
rule reach_file:
    input:
        lambda wildcards: HOST.makers_of(wildcards.file),
    output:
        update("{file}"),
    wildcard_constraints:
        file=RUN.target_files(),
    localrule: True


rule reach_dataset:
    input:
        lambda wildcards: HOST.makers_of(wildcards.file),
    output:
        update(directory("{file}")),
    wildcard_constraints:
        file=RUN.target_datasets(),
    localrule: True
