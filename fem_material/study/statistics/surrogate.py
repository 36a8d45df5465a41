"""A polynomial chaos surrogate, fitted by least squares and cross-validated, for sensitivities and tails."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from fem_material.arrays import Array, Indices
from fem_material.study.design import REPLICATES, Design
from fem_material.study.statistics.polynomials import Basis, least_squares, normal_scores
from fem_material.study.statistics.shapley import shapley_effects
from fem_material.study.statistics.sources import source_points, source_shares

FEWEST_DRAWS = 32
WORST_ERROR = 0.3  # of the output's standard deviation: the surrogate explains 91% of the variance
WORST_TAIL_ERROR = 0.3  # likewise, within the tenth of the draws with the largest values
MOST_FAILED = 0.05

_POPULATION = 2**15
_MOST_FUNCTIONS = 500
_MOST_DRAWS = 4096  # more would improve no polynomial of this size
_LEAST_RESOLVED = 0.9
_MOST_UNEXPLAINED = 0.6
_TAIL_LEVELS = (0.99, 0.999)


@dataclass(frozen=True)
class Tail:
    """A figure from the surrogate. `range` allows for twice its largest error in the tail."""

    value: float
    range: tuple[float, float]


@dataclass(frozen=True)
class Surrogate:
    """What a surrogate says of one output. What it is too poor to say is left empty, with a `caveat`.

    `error` and `tail_error` are cross-validated RMS errors on all draws and on the highest tenth, each
    over the standard deviation of those draws. `shapley` holds each variable's Shapley effect, as a share
    of the variance. `sources` splits that by the origin of the weights' scatter, if the model records it.
    """

    error: float | None = None
    tail_error: float | None = None
    shapley: Mapping[str, float] = field(default_factory=dict)
    quantiles: Mapping[float, Tail] = field(default_factory=dict)
    exceedance: Tail | None = None
    caveat: str = ""
    sources: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class _Fit:
    held_out: Array  # each draw, predicted without its replicate
    basis: Basis
    coefficients: Array
    scale: int  # 0 for normal scores, 1 for the raw variables
    logarithm: bool

    def predict(self, points: Array) -> Array:
        return _restored(self.basis.evaluate(points, self.coefficients), self.logarithm)


def surrogates(
    design: Design,
    numbers: Indices,
    variables: Array,
    outputs: Mapping[str, Array],
    limits: Mapping[str, float],
    failed: int,
) -> dict[str, Surrogate]:
    """Fit, validate and use a surrogate for each output of the converged draws."""
    count = len(numbers)
    if count < FEWEST_DRAWS:
        return dict.fromkeys(outputs, Surrogate(caveat=f"Not used. It needs {FEWEST_DRAWS} converged draws."))
    if failed > MOST_FAILED * (count + failed):
        return dict.fromkeys(outputs, Surrogate(caveat="Not used. Too many draws failed."))

    found = dict.fromkeys(outputs, Surrogate(caveat="Not used. The output does not vary with the inputs."))
    population = design.population(_POPULATION)
    random = np.ptp(population, axis=0) > 0
    varying = {name: values[:_MOST_DRAWS] for name, values in outputs.items() if np.ptp(values[:_MOST_DRAWS])}
    if not (varying and random.any()):
        return found

    population = population[:, random]
    points = np.vstack([variables[:_MOST_DRAWS, random], population])
    scales = _scaled(points, population)
    table = np.column_stack(list(varying.values()))
    fits = _best_fits([scale[: len(table)] for scale in scales], table, numbers[:_MOST_DRAWS] % REPLICATES)

    predictions = {}
    for (name, values), candidates in zip(varying.items(), fits, strict=True):
        found[name] = Surrogate(caveat="Not used. The draws are too few for this many inputs.")
        for fit in candidates:
            validated = _errors(values, fit.held_out)
            if _error(values, fit.held_out) > WORST_ERROR:
                found[name] = replace(validated, caveat=f"Not used. Its error is above {WORST_ERROR:.0%}.")
                break
            predicted = fit.predict(scales[fit.scale][len(table) :])
            if 2 / 3 < predicted.std() / values.std() < 3 / 2:
                predictions[name] = predicted
                margin = 2 * float(abs(fit.held_out - values)[_highest(values)].max())
                found[name] = _with_tails(validated, predicted, margin, limits.get(name), len(values), failed)
                break
            # A polynomial can fit every draw and still diverge just beyond them. A simpler one may not.
            found[name] = replace(validated, caveat="Not used. It diverges where there are no draws.")

    if predictions:
        effects = np.zeros((len(random), len(predictions)))
        columns = np.column_stack(list(predictions.values()))
        effects[random] = shapley_effects(scales[0][len(table) :], columns)
        for name, shares in zip(predictions, effects.T, strict=True):
            if shares.sum() < _LEAST_RESOLVED:
                caveat = f"No sensitivities: they resolve only {shares.sum():.0%} of the variance."
                found[name] = replace(found[name], caveat=f"{found[name].caveat} {caveat}".strip())
            else:
                shapley = dict(zip(design.names, (shares / shares.sum()).tolist(), strict=True))
                found[name] = replace(found[name], shapley=shapley)

    if covariances := design.variance_sources:
        sources, redrawn = source_points(design, covariances)
        scales = _scaled(redrawn.reshape(-1, len(random))[:, random], population)
        for (name, values), candidates in zip(varying.items(), fits, strict=True):
            found[name] = replace(found[name], sources=_by_source(values, candidates, sources, scales))
    return found


def _scaled(points: Array, population: Array) -> list[Array]:
    return [normal_scores(points, population), (points - population.mean(axis=0)) / population.std(axis=0)]


def _by_source(values: Array, fits: list[_Fit], sources: list[str], scales: list[Array]) -> dict[str, float]:
    """A rougher surrogate will do here, as what it misses is given as a share of its own."""
    for fit in fits:
        unexplained = _error(values, fit.held_out) ** 2
        if unexplained > _MOST_UNEXPLAINED:
            break
        predicted = fit.predict(scales[fit.scale]).reshape(2 ** len(sources), -1)
        if 0 < predicted.std() < 2 * values.std():
            shares = (1 - unexplained) * source_shares(predicted)
            return dict(zip(sources, shares.tolist(), strict=True)) | {"unexplained": unexplained}
    return {}


def _best_fits(scales: list[Array], table: Array, folds: Indices) -> list[list[_Fit]]:
    """For each column, ever simpler polynomials, led by the best at predicting a left-out replicate."""
    outputs = table.shape[1]
    positive = (table > 0).all(axis=0)
    targets = np.hstack([table, np.log(np.where(positive, table, 1.0))])
    best: list[list[_Fit]] = [[] for _ in range(outputs)]
    least = np.full(outputs, np.inf)
    for scale, points in enumerate(scales):
        # Raw variables suit outputs that are linear in them. A high power of a long tail would diverge.
        is_raw = scale == 1
        for basis in _bases(points.shape[1], len(table), 2 if is_raw else 5):
            coefficients, held_out = _cross_validate(basis(points), targets, folds)
            for target in np.flatnonzero(np.append(np.ones(outputs, bool), positive & (not is_raw))):
                logarithm, column = bool(target >= outputs), target % outputs
                predicted = _restored(held_out[:, target], logarithm)
                error = _error(table[:, column], predicted)
                if error < 0.97 * least[column] - 1e-8:  # a near tie goes to the simpler
                    least[column] = error
                    best[column].insert(0, _Fit(predicted, basis, coefficients[:, target], scale, logarithm))
    return best


def _bases(variables: int, draws: int, highest_degree: int) -> Iterator[Basis]:
    for degree in range(1, highest_degree + 1):
        for mixed in range(1, degree + 1):
            if Basis.size(variables, degree, mixed) <= min(_MOST_FUNCTIONS, 0.6 * draws):
                yield Basis.of_degree(variables, degree, mixed)


def _cross_validate(matrix: Array, targets: Array, folds: Indices) -> tuple[Array, Array]:
    gram, moments = matrix.T @ matrix, matrix.T @ targets
    held_out = np.empty(targets.shape)
    for fold in np.unique(folds):
        rows = matrix[folds == fold]
        without = least_squares(gram - rows.T @ rows, moments - rows.T @ targets[folds == fold])
        held_out[folds == fold] = rows @ without
    return least_squares(gram, moments), held_out


def _restored(predicted: Array, logarithm: bool) -> Array:
    # A wild fit must lose, not overflow.
    return np.exp(np.minimum(predicted, 200)) if logarithm else predicted


def _error(values: Array, predicted: Array) -> float:
    return float(np.sqrt(np.mean((predicted - values) ** 2)) / values.std())


def _highest(values: Array) -> Indices:
    return np.argsort(values)[-(len(values) // 10) :]


def _errors(values: Array, held_out: Array) -> Surrogate:
    top = _highest(values)
    # An output that stops at a ceiling, as a share does at 1, has no tail for a polynomial to follow.
    tail_error = _error(values[top], held_out[top]) if np.ptp(values[top]) > 1e-6 * values.std() else None
    return Surrogate(_error(values, held_out), tail_error)


def _with_tails(
    surrogate: Surrogate, predicted: Array, margin: float, limit: float | None, count: int, failed: int
) -> Surrogate:
    if failed:
        return replace(surrogate, caveat="No tails: the failed draws may be in them.")
    if surrogate.tail_error is None:
        return replace(surrogate, caveat="No tails: the output has a ceiling.")
    if surrogate.tail_error > WORST_TAIL_ERROR:
        return replace(surrogate, caveat=f"No tails: its error there is above {WORST_TAIL_ERROR:.0%}.")

    def scatter(share: float) -> float:
        """Two standard errors of a share of the points on which the surrogate is evaluated."""
        return 2 * math.sqrt(share * (1 - share) / len(predicted))

    rarest = max(1 / count, 16 / len(predicted))  # further out than the draws, a polynomial is unreliable
    quantiles = {}
    for level in (level for level in _TAIL_LEVELS if 1 - level >= rarest):
        low, value, high = np.quantile(predicted, level + scatter(level) * np.array([-1, 0, 1])).tolist()
        quantiles[level] = Tail(value, (low - margin, high + margin))
    surrogate = replace(surrogate, quantiles=quantiles)
    if limit is None:
        return surrogate
    low, value, high = (float(np.mean(predicted + shift > limit)) for shift in (-margin, 0, margin))
    if not rarest <= value <= 0.1:  # the tail's error was measured on the highest tenth
        where = "too far beyond the draws" if value < rarest else "not in the upper tail"
        return replace(surrogate, caveat=f"No probability: the limit is {where}.")
    return replace(surrogate, exceedance=Tail(value, (max(low - scatter(low), 0), high + scatter(high))))
