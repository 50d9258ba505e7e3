"""The methods' options, for `method=`: for example `Adaptive(blocks=(2, 2), r=4)`."""

from asyncglob.search.auto.options import Auto
from asyncglob.search.classical.options import (
    Annealing,
    Coordinate,
    Genetic,
    Gradient,
    HookeJeeves,
    KieferWolfowitz,
    NelderMead,
    Newton,
    Rosenbrock,
    Spiral,
)
from asyncglob.search.diagonal.options import Diagonal
from asyncglob.search.discrete.options import Boltzmann, Gomory, Hopfield
from asyncglob.search.homogeneous.options import Homogeneous
from asyncglob.search.scheme.options import Adaptive, Evolvent, Nested

__all__ = [
    "Adaptive", "Annealing", "Auto", "Boltzmann", "Coordinate", "Diagonal", "Evolvent", "Genetic", "Gomory",
    "Gradient", "Homogeneous", "HookeJeeves", "Hopfield", "KieferWolfowitz", "NelderMead", "Nested", "Newton",
    "Rosenbrock", "Spiral",
]  # fmt: skip
