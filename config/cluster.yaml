# Machine settings for a SLURM cluster; docs/clusters.md explains them. None changes a result.
#
#     ballistic run config/paper.yaml --machine config/cluster.yaml
#     snakemake --configfile config/paper.yaml --config machine=config/cluster.yaml

machine:
  cluster: slurm          # pbs, sge and lsf take the same settings; tested against stand-ins only
  workers: 64             # the most cores at once; a small study asks for fewer
  cores_per_job: 1        # small jobs start soonest; raise it where jobs are rationed
  memory: 2GB             # for each worker
  walltime: "01:00:00"    # jobs that end are replaced, so a short one only helps backfill
  # queue: short
  # account: my-project
  # interface: ib0        # the network that this node shares with the compute nodes
  # directives: ["--qos=normal"]
  # prologue: ["module load python/3.12"]
