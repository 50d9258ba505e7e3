import moocore
import numpy as np
import pytest

from asyncglob.problem import pareto


def cloud(goals, seed, count=30):
    """Near a sphere, so that most points are on the front. Every other cloud is full of ties."""
    rng = np.random.default_rng(seed)
    points = np.abs(rng.standard_normal((count, goals)))
    points *= rng.uniform(0.8, 1.1, (count, 1)) / np.linalg.norm(points, axis=1, keepdims=True)
    return points.round(1) if seed % 2 else points


@pytest.mark.parametrize("goals", [2, 3, 4, 5])
@pytest.mark.parametrize("seed", range(4))
def test_the_front_and_its_hypervolume_are_the_librarys(goals, seed):
    points, reference = cloud(goals, seed), np.full(goals, 0.95)
    assert sorted(pareto.nondominated(points)) == np.flatnonzero(moocore.is_nondominated(points)).tolist()
    gaps, total = pareto.Gaps(goals), 0.0
    for count, point in enumerate(points):
        gain = gaps.gain(point, reference)
        assert pareto.added_hypervolume(point, points[:count], reference) == pytest.approx(gain, abs=1e-12)
        gaps.add(point)
        total += gain
        assert total == pytest.approx(moocore.hypervolume(points[: count + 1], ref=reference), abs=1e-12)


def test_the_balanced_point_ignores_units_and_a_far_point_that_is_a_hair_better():
    t = np.linspace(0, 1, 11)
    front = np.column_stack([t, 1 - t])
    assert pareto.balanced(front) == pareto.balanced(front * [1e-12, 1e9] + [0, 5e9]) == 5
    assert pareto.balanced(np.vstack([front, [-1e-9, 50]])) == 5
    assert pareto.spread(front, 3).tolist() == [5, 0, 10]
    assert pareto.balanced(front[:1]) == 0
