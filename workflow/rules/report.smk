rule write_report:
    input:
        RUN.study_files(),
    output:
        stamp=RUN.report_stamp,
        page=report(f"{RUN.folder}/report.html", category="Report"),
    log:
        f"{RUN.folder}/.ballistic/report.log",
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        '"$BALLISTIC_PYTHON" -P -m ballistic step report {output.stamp:q} --log {log:q}'
