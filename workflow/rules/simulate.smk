# One job, and one Dask cluster, fills the store for every study that is out of date. The store is
# no output, because Snakemake deletes outputs. All rules are local: only Dask submits to a queue.
rule simulate:
    output:
        [touch(stamp) for stamp in RUN.to_simulate],
    log:
        f"{RUN.folder}/.ballistic/simulate.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: workflow.cores
    shell:
        f"{STEP} simulate --cores {{threads}} --log {{log:q}}"
