# A rule for each kind: fit_exponents, locate_critical_points and so on. Each job turns the stored
# replicas of one study into a draft of its folder, with its datasets and estimates.
for kind, rule_name in RUN.rules.items():

    rule:
        name:
            rule_name
        input:
            lambda wildcards: RUN.simulated(wildcards.study, workflow.dag_settings),
        output:
            receipt=RUN.receipt("analyse", "{study}"),
            estimates=report(RUN.receipt("estimates.csv", "{study}"), category="{study}"),
            provenance=report(RUN.receipt("provenance.json", "{study}"), category="{study}"),
        log:
            RUN.log("analyse", "{study}"),
        wildcard_constraints:
            study=RUN.studies_of(kind),
        localrule: True
        conda:
            "../envs/steps.yaml"
        threads: lambda wildcards: RUN.fitting_cores(wildcards, workflow.cores)
        shell:
            step("analyse {wildcards.study:q}")
