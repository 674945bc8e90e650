def simulated(wildcards):
    return ancient(RUN.simulated(wildcards))


def analysis_outputs(kind):
    files = RUN.analysis_files(kind)
    return {
        "datasets": files["datasets"],
        "provenance": report(files["provenance"], category="{study}"),
        "estimates": report(files["estimates"], category="{study}"),
    }


def studies_to_analyse():
    jobs = workflow.dag.needrun_jobs()
    return [job.wildcards.study for job in jobs if "estimates" in job.output.keys()]
