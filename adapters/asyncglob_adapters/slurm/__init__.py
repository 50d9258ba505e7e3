"""Each trial as a SLURM job that outlives the solver.

The path of a trial: `trial` fills its folder, `script` writes its job, and `submitter` calls sbatch. The job
writes the marker files that `submission` lists. `monitor` polls for all jobs, `watch` follows one, and
`replay` reads its outputs. `client` runs SLURM's commands.
"""

from asyncglob_adapters.slurm.adapter import Slurm

__all__ = ["Slurm"]
