"""A planted problem in other units: a power of ten for each variable, each constraint and the objective."""

import re
from dataclasses import replace

DECADES = 6


class Restated:
    def __init__(self, problem, random):
        def units(count):
            return 10.0 ** random.integers(-DECADES, DECADES + 1, count)

        self._spec = problem.spec
        self._units, self._rows = units(len(problem.centre)), units(len(self._spec["constraints"]))
        [self._cost] = units(1)

    @property
    def spec(self):
        spec, x = self._spec, self._spec["variables"]["x"]
        lower = [end and end / unit for end, unit in zip(x["lower"], self._units, strict=True)]
        sides = [re.fullmatch(r"(.*) (\S+ 0)", text).groups() for text in spec["constraints"]]
        return {
            "variables": {"other": x | {"lower": lower, "start": x["start"] / self._units}},
            "parameters": spec["parameters"] | {"units": self._units},
            "expressions": {"x": "units * other", **spec["expressions"]},
            "minimize": f"{self._cost} * ({spec['minimize']})",
            "constraints": [
                f"{row} * ({body}) {rest}" for row, (body, rest) in zip(self._rows, sides, strict=True)
            ],
        }

    def converted_back(self, result):
        duals = zip(result.duals.items(), self._rows, strict=True)
        return replace(
            result,
            objective=result.objective / self._cost,
            variables={"x": result.variables["other"] * self._units},
            duals={name: dual * row / self._cost for (name, dual), row in duals},
            bound_duals={"x": result.bound_duals["other"] / self._units / self._cost},
        )
