"""Words that every command shares. Unlike the summary of a discovery, they need no torch."""

import textwrap

from fit.data.dataset import Dataset

_WIDTH = 110


def wrapped(text: str) -> str:
    return textwrap.fill(text, _WIDTH, subsequent_indent="  ", break_on_hyphens=False)


def describe_source(dataset: Dataset) -> str:
    kind = "Synthetic data, not measurements" if dataset.synthetic else "Data"
    return f"{kind}: {dataset.source}." if dataset.source else f"{kind} from arrays."
