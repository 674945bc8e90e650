# A rule for each kind: fit_exponents, locate_critical_points and so on. Each job has the workers
# fit the replicas of one study, and gathers the datasets and estimates in a draft of its folder.
# It takes no core of this machine while it waits. If not all can wait at once, small studies go first.
for kind, rule_name in RUN.rules.items():

    rule:
        name:
            rule_name
        input:
            lambda wildcards: RUN.to_analyse(wildcards.study, HOST.flags()),
        output:
            receipt=RUN.receipt("analyse", "{study}"),
            estimates=report(RUN.receipt("estimates.csv", "{study}"), category="{study}"),
            provenance=report(RUN.receipt("provenance.json", "{study}"), category="{study}"),
        log:
            RUN.log("analyse", "{study}"),
        wildcard_constraints:
            study=RUN.studies_of(kind),
        priority: lambda wildcards: RUN.priority(wildcards.study)
        localrule: True
        conda:
            "../envs/steps.yaml"
        threads: 0
        resources:
            waiting_jobs=1,
        shell:
            step("analyse", "{wildcards.study:q}")
