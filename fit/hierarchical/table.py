"""Sums of terms fitted to the typical specimen, many side by side.

Every term's stress is tabulated once over its exponent. A fit then only interpolates in that table, which
makes a whole search cheap enough to repeat for each specimen left out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from fem_material.arrays import Array
from fem_material.mechanics import CauchyGreen
from fem_material.mechanics.terms import Term, invariants_of
from fit.hierarchical.samples import StressSamples
from fit.library import limit_of

STEPS = 32  # a term's steepness runs from 0, where it is its limit form, to this

_LEAST_SIZE = 1e-3  # of the toe's stress, which keeps every weight positive
LEAST_MATRIX = 0.03  # the same for the first term. A sheet that has none is hard to solve.
_FEW = 10  # specimens

# From four neighbours in the table to the coefficients of the cubic through them.
_CUBIC = torch.linalg.inv(torch.vander(torch.arange(4.0, dtype=torch.float64), increasing=True))


def asinh(values: Tensor) -> Tensor:
    """Several times faster than torch's own."""
    return values.sign() * (values.abs() + (1 + values * values).sqrt()).log()


@dataclass(frozen=True)
class TermSum:
    """A sum of terms. Each has a kind, a steepness and the logarithm of its size in the table's unit."""

    kinds: tuple[int, ...]
    steepness: tuple[float, ...]
    log_size: tuple[float, ...]
    loss: float = np.inf

    @property
    def has_negligible_term(self) -> bool:
        """Whether the fit would rather be rid of a term, the first apart."""
        return any(size <= np.log(_LEAST_SIZE) for size in self.log_size[1:])

    def adding(self, kind: int, steepness: float, log_size: float) -> "TermSum":
        return TermSum((*self.kinds, kind), (*self.steepness, steepness), (*self.log_size, log_size))

    def dropping(self, at: int) -> "TermSum":
        return self._of([each for each in range(len(self.kinds)) if each != at])

    def leading_with(self, at: int) -> "TermSum":
        """With this term in place of the first."""
        return self._of([at, *(each for each in range(1, len(self.kinds)) if each != at)])

    def _of(self, places: Sequence[int]) -> "TermSum":
        def picked[T](values: tuple[T, ...]) -> tuple[T, ...]:
            return tuple(values[at] for at in places)

        return TermSum(picked(self.kinds), picked(self.steepness), picked(self.log_size))

    def flattening(self, at: int) -> "TermSum":
        return replace(self, steepness=(*self.steepness[:at], 0.0, *self.steepness[at + 1 :]))


class StressTable:
    """The stress of each kind of term at each steepness, with an RMS of 1 over the data.

    Args:
        kinds: Terms, of whose exponents only the sign plays a part.
        reach: `Term.reach` of each kind.
        C: Of the samples's states, as from `States.cauchy_green`.
    """

    def __init__(self, samples: StressSamples, kinds: Sequence[Term], reach: Array, C: CauchyGreen) -> None:
        self.kinds, self._reach = kinds, reach
        self.specimens = float(samples.copies.sum())
        invariants = invariants_of(kinds)
        strains = torch.from_numpy(samples.states.strains(invariants, C))
        self._strains = [strains[:, list(map(invariants.index, term.oriented_invariants))] for term in kinds]
        self._toe, self._scale = samples.toe, torch.from_numpy(samples.scale)
        weight = np.bincount(samples.row, samples.weight)
        level = np.bincount(samples.row, samples.weight * samples.level) / weight
        among = np.average((samples.level - level[samples.row]) ** 2, weights=samples.weight)
        # No term removes this part of the loss, but it says how small a gain is worth having. The more
        # specimens there are, the smaller the gain that they can show.
        self._scatter = float(among * np.clip(_FEW / max(self.specimens, 1), 0.2, 1))
        self._root, self._level = torch.from_numpy(np.sqrt(weight / weight.sum())), torch.from_numpy(level)
        steps = torch.arange(STEPS + 1.0, dtype=torch.float64)
        self._columns = torch.stack([self._unit_stress(kind, steps)[0] for kind in range(len(kinds))])

    def resized(self, term_sum: TermSum, weights: Array) -> TermSum:
        """The sum that has these weights in this table."""
        return replace(
            term_sum, log_size=tuple(term_sum.log_size + np.log(weights / self.terms(term_sum)[1]))
        )

    def terms(self, term_sum: TermSum) -> tuple[list[Term], Array]:
        """The sum as terms and their weights."""
        terms, weights = [], []
        for kind, steepness, log_size in zip(
            term_sum.kinds, term_sum.steepness, term_sum.log_size, strict=True
        ):
            term, step = self.kinds[kind], torch.tensor([steepness], dtype=torch.float64)
            if steepness and term.function.limit_form:
                terms.append(replace(term, exponent=float(self._exponent(kind, step))))
            else:
                terms.append(limit_of(term))
            weights.append(self._toe * np.exp(log_size) / float(self._unit_stress(kind, step)[1]))
        return terms, np.array(weights)

    def error(self, term_sum: TermSum) -> float:
        """What interpolation does to the sum's stress, relative to the largest."""
        kinds, values = self._tensors([term_sum])
        log_size, steepness = values[0].T
        exact = torch.cat(
            [self._unit_stress(kind, steepness[[at]])[0] for at, kind in enumerate(term_sum.kinds)]
        )
        stress = self._stresses(kinds[0], steepness, log_size)[:, 0].sum(dim=0)
        return float((stress - log_size.exp() @ exact).abs().max() / stress.abs().max())

    def _exponent(self, kind: int, steepness: Tensor) -> Tensor:
        share = steepness / STEPS
        return self.kinds[kind].function.largest_argument * share * (0.2 + 0.8 * share) / self._reach[kind]

    def _unit_stress(self, kind: int, steepness: Tensor) -> tuple[Tensor, Tensor]:
        (x, rate), exponent = self._strains[kind], self._exponent(kind, steepness)[:, None, None]
        slope = self.kinds[kind].function.slope(x, exponent, torch)
        stress = (slope * rate).expand(len(steepness), -1, -1).sum(1) / self._scale
        size = (stress * self._root).norm(dim=1, keepdim=True).clamp(min=1e-100)
        return (stress / size).nan_to_num(), size

    def _stresses(self, kinds: Tensor, steepness: Tensor, log_size: Tensor) -> Tensor:
        """Each term's stress over the toe's, and its slope by the steepness: (sums, terms, 2, rows)."""
        first = (steepness.long() - 1).clamp(0, STEPS - 3)
        t = steepness - first
        one = torch.ones_like(t)
        powers = torch.stack([one, t, t * t, t**3, 0 * t, one, 2 * t, 3 * t * t], -1).unflatten(-1, (2, 4))
        neighbours = self._columns[kinds[..., None], first[..., None] + torch.arange(4)]
        return (log_size.exp()[..., None, None] * powers @ _CUBIC) @ neighbours

    def _linearised(self, kinds: Tensor, values: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The errors, their derivatives by each size and steepness, and by the stress itself."""
        stresses = self._stresses(kinds, values[..., 1], values[..., 0])
        total = stresses[:, :, 0].sum(dim=1)
        hypotenuse = (1 + total * total).sqrt()
        slope = self._root / hypotenuse
        return (self._level - asinh(total)) * self._root, stresses.flatten(1, 2) * slope[:, None], slope

    @staticmethod
    def _tensors(sums: Sequence[TermSum]) -> tuple[Tensor, Tensor]:
        values = np.array([(term_sum.log_size, term_sum.steepness) for term_sum in sums], dtype=float)
        return torch.tensor([term_sum.kinds for term_sum in sums]), torch.from_numpy(values).mT.contiguous()

    def fit(
        self, sums: Sequence[TermSum], tolerance: float, *, keep_flat: bool = False, margin: float = 0.0
    ) -> list[TermSum]:
        """Levenberg and Marquardt's method within bounds, on sums of one size.

        A sum stops early once it is unlikely to come within `margin` of the best. Both that and
        `tolerance` are shares of the loss.
        """
        kinds, values = self._tensors(sums)
        low = values.new_tensor([[np.log(_LEAST_SIZE), 0.0]]).repeat(kinds.shape[1], 1)
        low[0, 0] = np.log(LEAST_MATRIX)
        high = values.new_tensor([20.0, STEPS]).expand_as(values).clone()
        if keep_flat:
            high[..., 1] *= values[..., 1] > 0
        values, longest = values.clamp(low, high), values.new_tensor([1.5, 4.0])
        loss, downhill, normal = self._normal_equations(kinds, values)
        damping = torch.full_like(loss, 1e-3)
        for _ in range(60):
            free = ~((values <= low) & (downhill <= 0) | (values >= high) & (downhill >= 0)).flatten(1)
            damped = normal * (free[:, None] & free[..., None])
            diagonal = damped.diagonal(dim1=1, dim2=2)
            diagonal += damping[:, None] * (diagonal + 1e-5) + 1e-14
            step = torch.linalg.solve(damped, downhill.flatten(1) * free).view_as(values)
            hoped = (step * downhill).sum(dim=(1, 2))
            going = (hoped > tolerance * (loss + 1e-7)) & (loss - 2 * hoped < (1 + margin) * loss.min())
            if not len(at := going.nonzero()[:, 0]):
                break
            step[..., 0] = step[..., 0].clamp(min=-0.9).log1p()  # the stress is linear in the size itself
            trial = (values + step.clamp(-longest, longest)).clamp(low, high)[at]
            found = self._normal_equations(kinds[at], trial)
            better = found[0] < loss[at]
            damping[at] *= torch.where(better, 0.2, 10.0)
            for old, new in zip((loss, downhill, normal, values), (*found, trial), strict=True):
                old[at[better]] = new[better]
        return [
            TermSum(term_sum.kinds, tuple(steepness), tuple(log_size), each)
            for term_sum, (log_size, steepness), each in zip(
                sums, values.mT.tolist(), loss.tolist(), strict=True
            )
        ]

    def _normal_equations(self, kinds: Tensor, values: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        error, jacobian, _ = self._linearised(kinds, values)
        downhill = (jacobian @ error[..., None]).view(values.shape)
        return error.square().sum(dim=1) + self._scatter, downhill, jacobian @ jacobian.mT

    def additions(self, term_sum: TermSum, count: int) -> list[TermSum]:
        """The sum with one more term, for the kinds that promise most to first order."""
        [error], [jacobian], [slope] = self._linearised(*self._tensors([term_sum]))
        # What the terms at hand can do by changing their sizes is no gain.
        known = torch.linalg.qr(jacobian[::2].T).Q
        columns = self._columns[:, ::2] * slope
        novel = (columns.square().sum(dim=2) - (columns @ known).square().sum(dim=2)).clamp(min=0) + 1e-9
        overlap = (columns @ (error - known @ (known.T @ error))).clamp(min=0)
        gain, best = (overlap**2 / novel).max(dim=1)
        largest = max(term_sum.log_size) - 1
        return [
            term_sum.adding(
                kind, 2.0 * int(best[kind]), min(float((overlap / novel)[kind, best[kind]].log()), largest)
            )
            for kind in gain.argsort(descending=True, stable=True)[:count].tolist()
            if gain[kind] > 0
        ]
