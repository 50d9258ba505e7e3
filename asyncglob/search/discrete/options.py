"""The options of the survey's three methods for discrete variables, which work on fitted models."""

from typing import Annotated

from pydantic import Field

from asyncglob.search.method import Method, MethodOptions, Setting


class Hopfield(MethodOptions):
    """Fit a quadratic energy of bits to the trials, and try the state in which its network comes to rest."""

    name = "hopfield"
    bits: Annotated[int, Field(ge=1, le=16)] = 6
    """For each continuous variable. A discrete one takes as many as its values need."""

    def _build(self, setting: Setting) -> Method:
        from asyncglob.search.discrete.networks import Network

        return Network(setting, self.bits, sweeps=0)


class Boltzmann(MethodOptions):
    """The Hopfield network with units that flip by chance, at a falling temperature."""

    name = "boltzmann"
    bits: Annotated[int, Field(ge=1, le=16)] = 6
    """For each continuous variable. A discrete one takes as many as its values need."""
    sweeps: Annotated[int, Field(ge=1, le=1000)] = 10
    """How many temperatures there are. Each unit is updated once at each."""

    def _build(self, setting: Setting) -> Method:
        from asyncglob.search.discrete.networks import Network

        return Network(setting, self.bits, self.sweeps)


class Gomory(MethodOptions):
    """Fit linear models round the best trial, and solve their integer program by cutting planes."""

    name = "gomory"
    takes_constraints = True
    cuts: Annotated[int, Field(ge=0, le=10_000)] = 30
    """The most for one program. If they do not suffice, its solution is rounded."""

    def _build(self, setting: Setting) -> Method:
        from asyncglob.search.discrete.gomory import CuttingPlanes

        return CuttingPlanes(setting, self.cuts)
