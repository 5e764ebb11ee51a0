"""What one solve has worked out, and the next may use again."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

_T = TypeVar("_T")


class Memo:
    """Keeps the last result for each purpose. Threads may share it, so a result must never change."""

    def __init__(self) -> None:
        self._last: dict[str, tuple[Hashable, Any]] = {}

    def get(self, purpose: str, key: Hashable, make: Callable[[], _T]) -> _T:
        """The key holds whatever `make` depends on, so that no solve's result depends on the one before."""
        last = self._last.get(purpose)
        if last is None or last[0] != key:
            self._last[purpose] = last = key, make()
        result: _T = last[1]
        return result
