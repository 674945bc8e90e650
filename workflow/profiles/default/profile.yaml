# What `ballistic run` passes to Snakemake. The link in /profiles lets plain `snakemake` find it.
cores: all
nolock: true # the workflow takes a lock that a killed run cannot leave behind
rerun-incomplete: true
drop-metadata: true # the manifests of the results say what is current
keep-going: true # one failed study does not stop the others
scheduler: greedy
resources:
  waiting_jobs: 5 # Snakemake has five threads beyond its cores, and drawing needs the rest
