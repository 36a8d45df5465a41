"""The 13 rows of McCulloch and Kuhl's table (arXiv:2503.12679), published and fitted again."""

import argparse
import warnings
from functools import partial

from fem_material import Notice
from fit import discover_model
from fit.pointwise.adam import PAPER_ALPHAS
from fit.pointwise.selection import SparsityLevel, by_paper_rule
from fit.readers import read_prolene

# Terms, train NLL and dev NLL at each α.
PUBLISHED = {
    "unconstrained": [(12, 4.135, 4.396)],
    "independent": [
        (12, 4.133, 4.427),
        (9, 4.132, 4.426),
        (6, 4.143, 4.428),
        (5, 4.134, 4.452),
        (6, 4.163, 4.503),
        (3, 4.249, 4.577),
    ],
    "correlated": [
        (10, 4.076, 4.306),
        (8, 4.077, 4.305),
        (8, 4.078, 4.313),
        (4, 4.085, 4.340),
        (4, 4.116, 4.343),
        (3, 4.325, 4.630),
    ],
}
HIGHLIGHTED = {"unconstrained": 0, "independent": 3, "correlated": 3}
MARGIN = (0.01, 0.03)  # how much worse than a highlighted row our train and dev NLL may be


def cells(terms: int, train: float, dev: float | None) -> str:
    return f"{terms} | {train:.3f} | {dev:.3f}"


def cells_of(level: SparsityLevel) -> str:
    return cells(len(level.model.terms), level.train_nll, level.dev_nll)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--optimizer", choices=("search", "adam"), default="search", help="for the 13 rows")
    optimizer = parser.parse_args().optimizer
    warnings.simplefilter("ignore", Notice)
    fit = partial(discover_model, read_prolene(), hold_out="paper", noise="none")

    print("| class | α | published terms | train | dev | our terms | train | dev |\n" + "|---" * 8 + "|")
    for covariance, rows in PUBLISHED.items():
        if optimizer == "adam":  # one warm start serves every α
            levels = list(fit(covariance=covariance, optimizer="adam").levels)
        else:
            fits = (fit(covariance=covariance, alpha=alpha) for alpha in PAPER_ALPHAS[: len(rows)])
            levels = [each.levels[each.chosen] for each in fits]
        for index, (row, level) in enumerate(zip(rows, levels, strict=True)):
            marks = [
                "*" if index == chosen else "" for chosen in (HIGHLIGHTED[covariance], by_paper_rule(levels))
            ]
            published, ours = marks[0] + cells(*row), marks[1] + cells_of(level)
            print(f"| {covariance} | {level.alpha:g} | {published} | {ours} |", flush=True)
    print("\n* marks what the paper's rule chooses: the fewest terms within 0.1 of the best dev NLL.\n")

    print("| class | published terms | train | dev | our best terms | train | dev | within the margin |")
    print("|---" * 8 + "|")
    met = []
    for covariance, index in HIGHLIGHTED.items():
        terms, train, dev = row = PUBLISHED[covariance][index]
        best = fit(covariance=covariance, terms=terms)
        assert best.dev_nll is not None
        met.append(best.train_nll <= train + MARGIN[0] and best.dev_nll <= dev + MARGIN[1])
        ours = cells_of(best.levels[best.chosen])
        print(f"| {covariance} | {cells(*row)} | {ours} | {'yes' if met[-1] else 'NO'} |", flush=True)
    return 0 if all(met) else 1


if __name__ == "__main__":
    raise SystemExit(main())
