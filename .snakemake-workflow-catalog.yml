# What the Snakemake workflow catalog shows on how to run this workflow.
usage:
  mandatory-flags:
    desc: >-
      No flag is needed. The Snakefile imports the package ballistic, so first install this
      release of the repository with pip, in the environment that has Snakemake.
    flags: ""
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
