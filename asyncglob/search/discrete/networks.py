"""The Hopfield network and the Boltzmann machine (Zakharova and Minashina, 2014), on a fitted energy."""

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.discrete.fitted import FittedMethod
from asyncglob.search.method import Setting
from asyncglob_base.errors import SetupError

MAX_UNITS = 2000
MAX_FITTED = 300  # the best trials
STARTS = 8  # networks that relax side by side
RIDGE = 1e-4
COOLING = 0.01  # the last temperature over the first


def relax(
    weights: FloatArray,
    bias: FloatArray,
    states: FloatArray,
    temperatures: FloatArray,
    rng: np.random.Generator,
) -> FloatArray:
    """Lower E = -s W s / 2 - bias s, for rows s of spins (+1 or -1). W is symmetric, with a zero diagonal.

    With the field h = W s + bias, a unit flips at the temperature T with the chance 1 / (1 + exp(2 s h / T)).
    After the last temperature each takes the sign of its field, which is Hopfield's rule, until none changes.
    """
    states = states.copy()
    for temperature in temperatures:
        thresholds = temperature / 2 * rng.logistic(size=states.shape)
        for unit in rng.permutation(len(bias)):
            states[:, unit] = np.copysign(1.0, states @ weights[unit] + bias[unit] - thresholds[:, unit])
    while (unstable := states * (states @ weights + bias) < -1e-12).any():
        units = (unstable * rng.uniform(1, 2, states.shape)).argmax(axis=1)
        rows = np.flatnonzero(unstable.any(axis=1))
        states[rows, units[rows]] *= -1
    return states


def fit_energy(states: FloatArray, values: FloatArray, metric: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The weights and the bias whose energy fits the values, up to a constant.

    It is ridge regression on the spins and their products, in the dual, with the kernel (1 + s M t)**2.
    """
    mapped = states @ metric
    kernel = (1 + mapped @ states.T) ** 2
    dual = np.linalg.solve(kernel + RIDGE * np.eye(len(values)), values - values.mean())
    weights = -2 * (mapped.T * dual) @ mapped
    np.fill_diagonal(weights, 0.0)
    return weights, -2 * dual @ mapped


class Network(FittedMethod):
    """Each variable is a binary number, whose bits are the units."""

    def __init__(self, setting: Setting, bits: int, sweeps: int) -> None:
        super().__init__(setting)
        axes = setting.admissible.axes
        counts = np.array([(size - 1).bit_length() if size else bits for size in axes.sizes.tolist()])
        if counts.sum() > MAX_UNITS:
            raise SetupError(f"the network would have {counts.sum()} units; the limit is {MAX_UNITS}")
        self._axis = np.repeat(np.arange(axes.dimension), counts)
        self._place = 0.5 ** np.concatenate([np.arange(1, count + 1) for count in counts])
        self._decoding = (self._axis[:, None] == np.arange(axes.dimension)) * self._place[:, None] / 2
        """A state s stands for the point 1/2 + s times this."""
        # An ordered variable acts mostly through its value; the bits of a label act each by itself.
        ordered = self._decoding[:, ~axes.unordered]
        metric = 16 * ordered @ ordered.T + np.diag(np.where(axes.unordered[self._axis], 0.5, self._place**2))
        self._metric = metric / np.trace(metric)
        self._cooling = np.geomspace(1, COOLING, sweeps)
        self._fitted = 0

    def choose(self, rng: np.random.Generator) -> FloatArray | None:
        if self._fitted != len(self.points):
            self._fit()
        starts = np.where(
            rng.random((STARTS, len(self._axis))) < rng.uniform(0, 0.5), -self._best, self._best
        )
        heat = np.abs(self._best @ self._weights + self._bias).mean()
        states = relax(self._weights, self._bias, starts, heat * self._cooling, rng)
        for _ in range(3):
            energies = -((states @ self._weights / 2 + self._bias) * states).sum(axis=1)
            for state in states[np.argsort(energies)][: 2 if self.setting.admissible.constrained else None]:
                point = self.setting.admissible.nearest(0.5 + state @ self._decoding)
                if point is not None and self.is_new(point):
                    return point
            # Every resting state has been tried, so try one beside them.
            states[np.arange(STARTS), rng.integers(len(self._axis), size=STARTS)] *= -1
        return None

    def _fit(self) -> None:
        self._fitted = len(self.points)
        values = np.array(self.results)[:, 0]
        rows = np.argsort(values)[:MAX_FITTED]
        points = np.minimum(np.array(self.points)[rows], 1 - 1e-16)
        states = 2 * (points[:, self._axis] // self._place % 2) - 1
        values = values[rows] / (np.abs(values[rows]).max() or 1.0)
        self._best = states[0]
        self._weights, self._bias = fit_energy(states, values / (values.std() or 1.0), self._metric)
        # A linear equality a s = b enters as the penalty (a s - b)**2, as in Hopfield and Tank, 1985.
        matrix, low, high = self.setting.admissible.rows(points[0])
        equal = (low == high) & matrix.any(axis=1)
        slopes, levels = matrix[equal] @ self._decoding.T, low[equal] - matrix[equal].sum(axis=1) / 2
        strength = np.abs(self._best @ self._weights + self._bias).mean() / (slopes**2).max(axis=1)
        penalty = (slopes.T * strength) @ slopes
        self._weights -= penalty - np.diag(np.diag(penalty))
        self._bias += (strength * levels) @ slopes
