"""Functions whose time counts in one solve's stopwatch. Those that they wrap may serve other solves too."""

from time import perf_counter

from pennon.linalg.arrays import Vector
from pennon.model.functions import FirstDerivatives, Functions, Values
from pennon.runtime.stopwatch import Stopwatch


class TimedFunctions:
    """The three calls of every step read the clock themselves, which is quicker than a `with`."""

    def __init__(self, functions: Functions, stopwatch: Stopwatch) -> None:
        self._functions, self._stopwatch, self.structure = functions, stopwatch, functions.structure
        self._totals = stopwatch.totals

    def values(self, x: Vector) -> Values:
        began, values = perf_counter(), self._functions.values(x)
        self._totals["derivatives"] += perf_counter() - began
        return values

    def derivatives(self, values: Values) -> FirstDerivatives:
        began, point = perf_counter(), self._functions.derivatives(values)
        self._totals["derivatives"] += perf_counter() - began
        return point

    def hessian(self, point: FirstDerivatives, y: Vector, objective_weight: float) -> Vector:
        began, entries = perf_counter(), self._functions.hessian(point, y, objective_weight)
        self._totals["derivatives"] += perf_counter() - began
        return entries

    def objective_size(self, values: Values) -> float:
        with self._stopwatch.timing("derivatives"):
            return self._functions.objective_size(values)

    def projected(self, x: Vector) -> Vector:
        with self._stopwatch.timing("derivatives"):
            return self._functions.projected(x)
