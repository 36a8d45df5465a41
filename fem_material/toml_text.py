"""TOML as editors and word processors leave it."""

import re
import tomllib
from typing import Any

_STRING = r'"""(?:\\.|[^\\])*?"""|"(?:\\.|[^"\\\n])*"|' + r"'''.*?'''|'[^'\n]*'"
_ODD_SPACE = re.compile(rf"({_STRING}|#[^\n]*)|[^\S\n]", re.DOTALL)  # outside strings and comments


def parse_toml(text: str) -> dict[str, Any]:
    """Like `tomllib.loads`, but lines may end in CR, and a no-break space counts as a space."""
    lines = re.sub(r"\r\n?", "\n", text)
    return tomllib.loads(_ODD_SPACE.sub(lambda found: found[1] or " ", lines))
