# Completes a study's draft and swaps it in. It goes first, so that no draft waits long.
rule draw_figures:
    input:
        RUN.receipt("analyse", "{study}"),
    output:
        receipt=RUN.receipt("draw", "{study}"),
    log:
        RUN.log("draw", "{study}"),
    priority: 1000
    localrule: True
    conda:
        "../envs/steps.yaml"
    shell:
        step("draw", "{wildcards.study:q}")
