"""Numbers and sentences as text, for the terminal and the reports."""

import textwrap

WIDTH = 110


def format_number(value: float, digits: int = 4, *, keep_zeros: bool = False, latex: bool = False) -> str:
    """A number to `digits` significant digits, with no exponent from 1e-4 to a million.

    Args:
        keep_zeros: Whether trailing zeros are written, to show that they are significant.
        latex: Whether an exponent is written as a power of ten in LaTeX.
    """
    rounded = float(f"{value:.{digits}g}")
    if rounded == 0 or 10**digits <= abs(rounded) < 1e6:
        return f"{rounded:z.0f}"
    mantissa, _, power = f"{value:{'#' if keep_zeros else ''}.{digits}g}".partition("e")
    mantissa = mantissa.rstrip(".")
    if not power:
        return mantissa
    return rf"{mantissa} \times 10^{{{int(power)}}}" if latex else f"{mantissa}e{int(power)}"


def wrapped(text: str) -> str:
    """A paragraph broken into lines for the terminal."""
    return textwrap.fill(text, WIDTH, subsequent_indent="  ", break_on_hyphens=False)
