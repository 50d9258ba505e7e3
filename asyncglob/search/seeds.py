"""The seeds that trials are given."""

_MASK = 2**29 - 1  # some simulators refuse 0, and LAMMPS anything above 900,000,000


def trial_seed(run_seed: int, index: int) -> int:
    """From 1 to 2^29. Each step can be undone, so no two of a run are equal; and no two are neighbours in a
    progression, which would make a simple generator's first numbers alike."""
    mixed = (index + run_seed * 0x9E3779B1) & _MASK
    mixed = (mixed ^ mixed >> 15) * 0x2C1B3C6D & _MASK
    mixed = (mixed ^ mixed >> 13 ^ run_seed) * 0x297A2D39 & _MASK
    return (mixed ^ mixed >> 15) + 1
