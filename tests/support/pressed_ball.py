"""A ball of 25.4 mm in a ring of 44.45 mm, on a neo-Hookean sheet with μ h = 1 N/mm, by shooting."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, least_squares

BALL, RING = 12.7, 22.225
TOLERANCES = {"rtol": 1e-8, "atol": 1e-10, "first_step": 1e-6}


def axisymmetric(pole_stretch, contact_radius):
    """The rim's radius, the depth and the force, by shooting from the pole and over the ball."""

    def piola(a, b):
        return a - 1 / (a**3 * b**2)

    def rates(R, y, force=None):
        r, _, stress = y  # the radius, the drop below the pole and the meridional Piola stress
        hoop = r / R
        stretch = brentq(lambda a: piola(a, hoop) - stress, 1e-3, 1e3)
        sine = r / BALL if force is None else force / (2 * np.pi * R * stress)
        cosine = np.sqrt(max(1 - sine**2, 0))  # a trial step may overshoot
        return [stretch * cosine, stretch * sine, (piola(hoop, stretch) * cosine - stress) / R]

    pole = [1e-6 * pole_stretch, 0, piola(pole_stretch, pole_stretch)]
    edge = solve_ivp(rates, (1e-6, contact_radius), pole, **TOLERANCES).y[:, -1]
    force = 2 * np.pi * contact_radius * edge[2] * edge[0] / BALL
    rim = solve_ivp(rates, (contact_radius, RING), edge, args=(force,), **TOLERANCES).y[:, -1]
    return rim[0], rim[1], force


def reference_force(depth, guess):
    def misses(z):
        return np.subtract(axisymmetric(*z)[:2], (RING, depth))

    scale = np.subtract(guess, (1, 0))
    found = least_squares(misses, guess, bounds=(guess - scale / 2, guess + scale), x_scale=scale, gtol=None)
    assert abs(found.fun).max() < 1e-6
    return axisymmetric(*found.x)[2]
