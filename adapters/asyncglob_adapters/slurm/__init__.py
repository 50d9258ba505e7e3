"""Each trial as a SLURM job that outlives the solver.

The path of a trial: `trial` fills its folder, `script` writes its job, and `gate` submits it. The job leaves
the traces that `ticket` lists. `monitor` looks out for all jobs, `watch` follows one, and `replay` reads its
outputs. `client` is all that calls SLURM.
"""

from asyncglob_adapters.slurm.adapter import Slurm

__all__ = ["Slurm"]
