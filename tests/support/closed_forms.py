"""The manual's table of forms, and biaxial stresses derived by hand, for the tests to compare with."""

import numpy as np

ISOTROPIC, ALL = ("I1", "I2"), ("I1", "I2", "I4")
AT_REST = {"I1": 3.0, "I2": 3.0, "I4": 1.0}

# Each form's invariants, and the form that it becomes as its exponent goes to 0.
PAPER_FORMS = {
    "linear": (ISOTROPIC, None),
    "exp": (ISOTROPIC, "linear"),
    "square": (ALL, None),
    "exp_square": (ALL, "square"),
    "exp_offset": (("I4",), "square"),
}
FORMS = PAPER_FORMS | {"ramp": (ALL, "square"), "beyond": (ALL, None)}
FORMS |= {"sqrt": (ISOTROPIC, "linear"), "sqrt_square": (ALL, "square")}


def biaxial_basis(terms, stretch_x, stretch_y, angle_deg=0.0):
    """Each term's Piola stress per unit weight, (..., 2, terms), under F = diag(λx, λy, 1/(λx λy))."""
    x, y, warp = np.broadcast_arrays(*(np.asarray(a, dtype=float) for a in (stretch_x, stretch_y, angle_deg)))
    cx, cy, cz = x**2, y**2, 1 / (x * y) ** 2
    basis = np.zeros((*x.shape, 2, len(terms)))
    for column, term in enumerate(terms):
        for direction in term.directions:
            cos2 = np.cos(np.radians(warp + direction)) ** 2
            excess, by_x, by_y = {
                "I1": (cx + cy + cz - 3, (cx - cz) / x, (cy - cz) / y),
                "I2": (1 / cx + 1 / cy + 1 / cz - 3, (1 / cz - 1 / cx) / x, (1 / cz - 1 / cy) / y),
                "I4": ((cx - 1) * cos2 + (cy - 1) * (1 - cos2), x * cos2, y * (1 - cos2)),
            }[term.invariant]
            basis[..., column] += 2 * np.asarray(term.slope(excess))[..., None] * np.stack([by_x, by_y], -1)
    return basis
