# One job keeps the run's Dask cluster fed with what all the studies lack. No aggregation waits for
# it: each waits for its own replicas. The store is no output, because Snakemake deletes outputs.
# All rules are local: only Dask submits to a queue.
rule simulate:
    output:
        receipt=RUN.receipt("simulate"),
    log:
        RUN.log("simulate"),
    priority: 2000
    localrule: True
    conda:
        "../envs/steps.yaml"
    threads: 0
    resources:
        waiting_jobs=1,
    shell:
        step("simulate")
