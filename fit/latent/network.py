"""The network from the latent variable z to the distribution of the log-weights.

Its hidden units are hard sigmoids of Φ(z) that rise one after another. So its output is constant over some
intervals, which are the classes, and passes linearly from each class to the next over the intervals between.
The training sets the length of every interval: a gap in the population gets almost none, a continuum much.
"""

import numpy as np
import torch
from torch import Tensor, nn

from fem_material.distributions.latent import LatentWeights

_NODES = 6  # of the midpoint rule between two classes. Within a class one node is exact.


class LatentNetwork(nn.Module):
    """Maps Φ(z) to the mean of the log-weights and the Cholesky factor of their covariance.

    Args:
        lengths: Of the intervals, (2 classes - 1,), which add up to 1. Those at even places are the classes.
        centres: Each class's mean, (classes, terms).
        roots: Each class's Cholesky factor, (classes, terms, terms).
    """

    def __init__(self, lengths: Tensor, centres: Tensor, roots: Tensor) -> None:
        super().__init__()
        self.lengths, self.centres, self.roots = lengths, centres, roots

    def hidden(self, uniform: Tensor) -> Tensor:
        """Each class's part in the output at these values of Φ(z), (points, classes). Rows add up to 1."""
        weight, bias = self._hidden_layer()
        units = (uniform[:, None] * weight + bias).clamp(0, 1)
        return -nn.functional.pad(nn.functional.pad(units, (1, 0), value=1.0), (0, 1)).diff()

    def forward(self, uniform: Tensor) -> tuple[Tensor, Tensor]:
        """The mean (points, terms) and the Cholesky factor (points, terms, terms) at these values of Φ(z)."""
        hidden = self.hidden(uniform)
        return hidden @ self.centres, torch.tensordot(hidden, self.roots, 1)

    def quadrature(self) -> tuple[Tensor, Tensor, Tensor]:
        """The nodes in Φ(z), their probabilities, and the interval of each."""
        counts = [_NODES if at % 2 else 1 for at in range(len(self.lengths))]
        interval = torch.from_numpy(np.repeat(np.arange(len(counts)), counts))
        probability = (self.lengths / torch.tensor(counts))[interval]
        return probability.cumsum(0) - probability / 2, probability, interval

    def export(self) -> LatentWeights:
        """The same map as plain numbers."""
        outputs = (each.diff(dim=0, prepend=0 * each[:1]) for each in (self.centres, self.roots))
        return LatentWeights(*(each.numpy() for each in (*self._hidden_layer(), *outputs)))

    def _hidden_layer(self) -> tuple[Tensor, Tensor]:
        weight = 1 / self.lengths[1::2]
        return weight, -weight * self.lengths.cumsum(0)[:-1:2]
