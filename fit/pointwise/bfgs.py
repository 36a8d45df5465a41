"""BFGS on many small, independent problems at once, which neither PyTorch nor SciPy offers."""

from collections.abc import Callable

import numpy as np

from fem_material.arrays import Array, Indices

type Objective = Callable[[Array], tuple[Array, Array]]

_LONGEST_STEP = 0.5  # the parameters are of order 1
_CHECK_EVERY = 10


def minimise(
    objective_of: Callable[[Indices], Objective],
    start: Array,
    *,
    iterations: int,
    tolerance: float,
    keep_best: int | None = None,
) -> tuple[Array, Array]:
    """Minimise from each row of `start`, and return the rows reached with their losses.

    Each iteration evaluates every problem once: one whose step failed tries a shorter one while the others
    move on.

    Args:
        objective_of: Given the indices of the problems still running, returns the function from their
            parameters to their losses and gradients.
        tolerance: A problem is done when ten iterations gain less than this.
        keep_best: If given, a problem also stops once its pace would not bring it among this many best.
    """
    result, losses = start.copy(), np.empty(len(start))
    active = np.arange(len(start))
    objective = objective_of(active)
    position = start.copy()
    loss, gradient = _finite(*objective(position))
    inverse_hessian = np.tile(np.eye(start.shape[1]), (len(start), 1, 1))
    length, checked = np.ones(len(start)), loss

    for iteration in range(1, iterations + 1):
        step = -(inverse_hessian @ gradient[:, :, None])[:, :, 0]
        step *= (length / np.maximum(1, abs(step).max(axis=1) / _LONGEST_STEP))[:, None]
        new_loss, new_gradient = _finite(*objective(position + step))
        accepted = new_loss < loss + 1e-4 * (step * gradient).sum(axis=1)

        change = new_gradient - gradient
        curvature = (step * change).sum(axis=1)
        least_curvature = 1e-10 * np.linalg.norm(step, axis=1) * np.linalg.norm(change, axis=1)
        usable = accepted & (curvature > least_curvature)
        rho = np.divide(1, curvature, out=np.zeros_like(curvature), where=usable)[:, None]
        mapped = (inverse_hessian @ change[:, :, None])[:, :, 0]
        half = rho * ((1 + rho * (change * mapped).sum(axis=1, keepdims=True)) * step / 2 - mapped)
        update = half[:, :, None] * step[:, None, :]
        inverse_hessian += update + update.mT

        position = np.where(accepted[:, None], position + step, position)
        gradient = np.where(accepted[:, None], new_gradient, gradient)
        loss = np.where(accepted, new_loss, loss)
        # Where the loss bends downwards there is nothing to learn from, and longer steps get out sooner.
        length = np.where(usable, 1.0, np.where(accepted, 2 * length, length / 4))

        if iteration % _CHECK_EVERY == 0 or iteration == iterations:
            result[active], losses[active] = position, loss
            with np.errstate(invalid="ignore"):
                gain = checked - loss
                going = gain > tolerance
                if keep_best and len(losses) > keep_best:
                    going &= loss - 3 * gain <= np.partition(losses, keep_best - 1)[keep_best - 1]
            if not going.any():
                break
            if not going.all():
                active, position, loss = active[going], position[going], loss[going]
                gradient, inverse_hessian, length = gradient[going], inverse_hessian[going], length[going]
                objective = objective_of(active)
            checked = loss
    return result, losses


def _finite(loss: Array, gradient: Array) -> tuple[Array, Array]:
    """An overflow is an infinite loss, from which the step retreats."""
    good = np.isfinite(loss) & (abs(gradient) < 1e100).all(axis=1)
    return np.where(good, loss, np.inf), np.where(good[:, None], gradient, 0.0)
