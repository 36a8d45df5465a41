"""Exponential backoff from a shortcut that keeps failing."""


class Backoff:
    """After three failures in a row it skips one turn, then two, then four, and so on up to 32."""

    def __init__(self) -> None:
        self._failures = self._wait = 0

    def is_due(self) -> bool:
        """Whether to try the shortcut this turn."""
        self._wait = max(self._wait - 1, -1)
        return self._wait < 0

    def record(self, *, paid: bool) -> None:
        self._failures = 0 if paid else self._failures + 1
        self._wait = 2 ** min(self._failures - 3, 5) if self._failures >= 3 else 0
