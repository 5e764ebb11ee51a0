"""Functions whose time counts in one solve's stopwatch. Those that they wrap may serve other solves too."""

from pennon.linalg.arrays import Vector
from pennon.model.functions import FirstDerivatives, Functions, Values
from pennon.runtime.stopwatch import Stopwatch


class TimedFunctions:
    def __init__(self, functions: Functions, stopwatch: Stopwatch) -> None:
        self._functions, self._stopwatch, self.structure = functions, stopwatch, functions.structure

    def values(self, x: Vector) -> Values:
        with self._stopwatch.timing("derivatives"):
            return self._functions.values(x)

    def derivatives(self, values: Values) -> FirstDerivatives:
        with self._stopwatch.timing("derivatives"):
            return self._functions.derivatives(values)

    def hessian(self, point: FirstDerivatives, y: Vector, objective_weight: float) -> Vector:
        with self._stopwatch.timing("derivatives"):
            return self._functions.hessian(point, y, objective_weight)

    def objective_size(self, values: Values) -> float:
        with self._stopwatch.timing("derivatives"):
            return self._functions.objective_size(values)

    def projected(self, x: Vector) -> Vector:
        with self._stopwatch.timing("derivatives"):
            return self._functions.projected(x)
