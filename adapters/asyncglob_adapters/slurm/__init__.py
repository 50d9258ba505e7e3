"""Each trial as a SLURM job."""
