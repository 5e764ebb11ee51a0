"""Where a solve's time goes."""

from time import perf_counter


class Stopwatch:
    """`with stopwatch.timing(activity):` adds to that activity's total. The blocks do not nest."""

    def __init__(self) -> None:
        self.totals = {"derivatives": 0.0, "factorising": 0.0}
        self._started = self._entered = perf_counter()
        self._activity = ""

    @property
    def seconds(self) -> float:
        return perf_counter() - self._started

    def timing(self, activity: str) -> "Stopwatch":
        self._activity = activity
        return self

    def __enter__(self) -> None:
        self._entered = perf_counter()

    def __exit__(self, *_: object) -> None:
        self.totals[self._activity] += perf_counter() - self._entered
