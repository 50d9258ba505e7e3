"""The free motion of a Duffing oscillator over ten seconds, as JSON.

Usage: python oscillator.py DAMPING STIFFNESS HARDENING

The model is x'' + damping x' + stiffness x + hardening x^3 = 0, released from rest at x = 1.
"""

import json
import math
import sys

MAX_STEP = 0.01
TIMES = [step / 50 for step in range(501)]


def motion(times, damping, stiffness, hardening):
    """The displacement at each of the rising `times`, by the classical Runge-Kutta method."""

    def slope(x, v):
        return v, -damping * v - stiffness * x - hardening * x**3

    now, x, v = 0.0, 1.0, 0.0
    for time in times:
        steps = max(math.ceil((time - now) / MAX_STEP), 1)
        h = (time - now) / steps
        for _ in range(steps):
            dx1, dv1 = slope(x, v)
            dx2, dv2 = slope(x + h / 2 * dx1, v + h / 2 * dv1)
            dx3, dv3 = slope(x + h / 2 * dx2, v + h / 2 * dv2)
            dx4, dv4 = slope(x + h * dx3, v + h * dv3)
            x += h / 6 * (dx1 + 2 * dx2 + 2 * dx3 + dx4)
            v += h / 6 * (dv1 + 2 * dv2 + 2 * dv3 + dv4)
        now = time
        yield x


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    print(json.dumps({"time": TIMES, "x": list(motion(TIMES, *map(float, sys.argv[1:])))}))
