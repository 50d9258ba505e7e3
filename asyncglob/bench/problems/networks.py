"""Two water networks whose pipes are to be sized from a catalogue, solved by EPANET.

The data are those of Alperovits and Shamir (1977), and of Fujiwara and Khang (1990).
"""

import os
import warnings
import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from asyncglob.problem.space import FloatArray

LEAST_PRESSURE = 30.0  # m
ROUGHNESS = 130  # of Hazen and Williams


@dataclass(frozen=True)
class Network:
    """Node 1 is the reservoir, and the junctions follow."""

    head: float
    elevations: Sequence[float]
    demands: Sequence[float]
    """In cubic metres an hour."""
    ends: Sequence[tuple[int, int]]
    lengths: Sequence[float]
    inches: Sequence[float]
    prices: Sequence[float]
    """Of a metre of each size."""
    least_cost: float
    """The best known."""

    def pressures(self, sizes: Sequence[int]) -> FloatArray:
        """At the junctions, in metres. `sizes` has each pipe's place in the catalogue."""
        from epanet import toolkit

        project = self._project
        for link, size in enumerate(sizes, 1):
            toolkit.setlinkvalue(project, link, toolkit.DIAMETER, 25.4 * self.inches[size])
        with warnings.catch_warnings(action="ignore"):  # of negative pressures
            toolkit.initH(project, toolkit.INITFLOW)
            toolkit.runH(project)
        junctions = range(1, len(self.demands) + 1)
        return np.array([toolkit.getnodevalue(project, node, toolkit.PRESSURE) for node in junctions])

    @cached_property
    def _project(self) -> Any:
        from epanet import toolkit

        project = toolkit.createproject()
        weakref.finalize(self, toolkit.deleteproject, project)
        toolkit.init(project, os.devnull, "", toolkit.CMH, toolkit.HW)
        for name, (elevation, demand) in enumerate(zip(self.elevations, self.demands, strict=True), 2):
            node = toolkit.addnode(project, str(name), toolkit.JUNCTION)
            toolkit.setjuncdata(project, node, elevation, demand, "")
        reservoir = toolkit.addnode(project, "1", toolkit.RESERVOIR)
        toolkit.setnodevalue(project, reservoir, toolkit.ELEVATION, self.head)
        for name, ((start, end), length) in enumerate(zip(self.ends, self.lengths, strict=True), 1):
            link = toolkit.addlink(project, str(name), toolkit.PIPE, str(start), str(end))
            toolkit.setpipedata(project, link, length, 100, ROUGHNESS, 0)
        toolkit.openH(project)
        return project


TWO_LOOPS = Network(
    head=210,
    elevations=(150, 160, 155, 150, 165, 160),
    demands=(100, 100, 120, 270, 330, 200),
    ends=((1, 2), (2, 3), (2, 4), (4, 5), (4, 6), (6, 7), (3, 5), (5, 7)),
    lengths=(1000,) * 8,
    inches=(1, 2, 3, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24),
    prices=(2, 5, 8, 11, 16, 23, 32, 50, 60, 90, 130, 170, 300, 550),
    least_cost=419_000,
)

HANOI = Network(
    head=100,
    elevations=(0,) * 31,
    demands=(
        890, 850, 130, 725, 1005, 1350, 550, 525, 525, 500, 560, 940, 615, 280, 310, 865,
        1345, 60, 1275, 930, 485, 1045, 820, 170, 900, 370, 290, 360, 360, 105, 805,
    ),
    ends=(
        *((node, node + 1) for node in range(1, 13)),
        (10, 14), (14, 15), (15, 16), (17, 16), (18, 17), (19, 18), (3, 19), (3, 20), (20, 21), (21, 22),
        (20, 23), (23, 24), (24, 25), (26, 25), (27, 26), (16, 27), (23, 28), (28, 29), (29, 30), (30, 31),
        (32, 31), (25, 32),
    ),
    lengths=(
        100, 1350, 900, 1150, 1450, 450, 850, 850, 800, 950, 1200, 3500, 800, 500, 550, 2730, 1750,
        800, 400, 2200, 1500, 500, 2650, 1230, 1300, 850, 300, 750, 1500, 2000, 1600, 150, 860, 950,
    ),
    inches=(12, 16, 20, 24, 30, 40),
    prices=tuple(1.1 * inches**1.5 for inches in (12, 16, 20, 24, 30, 40)),
    least_cost=6_081_128,
)  # fmt: skip
