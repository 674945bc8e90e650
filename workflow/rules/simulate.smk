# One job, and one Dask cluster, fills the store for every study that is out of date. The store is
# no output, because Snakemake deletes outputs. All rules are local: only Dask submits to a queue.
rule simulate:
    output:
        receipt=RUN.receipt("simulate"),
    log:
        RUN.log("simulate"),
    localrule: True
    conda:
        "../envs/steps.yaml"
    threads: workflow.cores
    shell:
        step("simulate")
