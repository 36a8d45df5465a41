"""Words that every command shares. Unlike the summary of a discovery, they need no torch."""

from fit.data.dataset import Dataset


def describe_source(dataset: Dataset) -> str:
    kind = "Synthetic data, not measurements" if dataset.synthetic else "Data"
    return f"{kind}: {dataset.source}." if dataset.source else f"{kind} from arrays."
