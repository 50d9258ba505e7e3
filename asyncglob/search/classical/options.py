"""The options of the classical methods. Lengths are shares of each variable's range."""

import functools
import importlib
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from asyncglob.search.method import Method, MethodOptions, Setting
from asyncglob_base.errors import SetupError

MAX_NEWTON_VARIABLES = 100

Step = Annotated[float, Field(gt=0, le=0.5)]
Tolerance = Annotated[float, Field(ge=1e-14)]
Probability = Annotated[float, Field(ge=0, le=1)]


class _Local(MethodOptions):
    step: Step = 0.1
    """The length of the first moves."""
    tol: Tolerance = 1e-6
    """The search has converged when its moves are shorter than this."""
    restart: bool = False
    """Begin again elsewhere after converging, until another stop rule holds."""

    _module: ClassVar[str]
    """The module whose generator bears the method's name."""

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if self.tol >= self.step:
            raise ValueError(f"tol ({self.tol}) must be below step ({self.step})")
        return self

    def _build(self, setting: Setting) -> Method:
        from asyncglob.search.classical.driver import Driver
        from asyncglob.search.classical.stages import Stages

        module = importlib.import_module(f"{__package__}.{self._module}")
        stages = Stages(getattr(module, self.name.replace("-", "_")), setting.space, self.step, self.tol)
        return Driver(setting, stages.run, spacing=self.step, restart=self.restart, local=True)


class NelderMead(_Local):
    """The simplex search: reflect the worst vertex through the others, then stretch or contract."""

    name = "nelder-mead"
    tol: Tolerance = 1e-5
    """The size of the last simplex. That bounds the error, which a short move in a valley does not."""
    _module = "direct"


class HookeJeeves(_Local):
    """Pattern search: explore along the axes, then repeat the move that paid."""

    name = "hooke-jeeves"
    _module = "direct"


class Coordinate(_Local):
    """Coordinate descent: minimise along each axis in turn."""

    name = "coordinate"
    _module = "direct"


class Spiral(_Local):
    """Spiral descent: stride along each axis in turn, with a step that changes at every turn."""

    name = "spiral"
    _module = "direct"


class Rosenbrock(_Local):
    """Rotating axes: coordinate descent whose first axis turns to follow the valley."""

    name = "rosenbrock"
    _module = "direct"


class Gradient(_Local):
    """Steepest descent, with the gradient by central differences."""

    name = "gradient"
    _module = "differences"


class Newton(_Local):
    """Newton's method, with the gradient and the Hessian by differences."""

    name = "newton"
    _module = "differences"

    def _build(self, setting: Setting) -> Method:
        if (count := setting.space.dimension) > MAX_NEWTON_VARIABLES:
            raise SetupError(
                f"method 'newton' takes up to {MAX_NEWTON_VARIABLES} variables: with {count}, one step "
                f"would cost {count * (count + 3) // 2} trials. Use 'gradient' or 'rosenbrock'"
            )
        return super()._build(setting)


class KieferWolfowitz(_Local):
    """Stochastic approximation, for a noisy objective: wide differences and a falling gain."""

    name = "kiefer-wolfowitz"
    _module = "differences"


class Annealing(MethodOptions):
    """Simulated annealing: a random walk that takes fewer uphill moves as the budget is spent."""

    name = "annealing"
    cooling: Annotated[float, Field(gt=0, le=1)] = 1e-5
    """The last temperature over the first."""

    def _build(self, setting: Setting) -> Method:
        from asyncglob.search.classical.driver import Driver
        from asyncglob.search.classical.stochastic import annealing

        return Driver(setting, functools.partial(annealing, self.cooling))


class Genetic(MethodOptions):
    """The binary genetic algorithm: selection, one-point crossover and mutation of bit strings."""

    name = "genetic"
    population: Annotated[int, Field(ge=4, le=10_000)] = 20
    bits: Annotated[int, Field(ge=1, le=50)] = 16
    """For each continuous variable. A discrete one takes as many as its values need."""
    crossover: Probability = 0.9
    """The chance that a pair of parents exchange tails."""
    mutation: Probability | None = None
    """The chance that a bit flips. By default one bit in a string does, on average."""

    def _build(self, setting: Setting) -> Method:
        from asyncglob.search.classical.driver import Driver
        from asyncglob.search.classical.stochastic import GeneticParameters, genetic

        return Driver(setting, functools.partial(genetic, GeneticParameters(**self.model_dump())))
