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
