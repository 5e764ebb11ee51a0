"""The answer as users get it, under their own names, in Python and as JSON."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, Literal, Self

import numpy as np

from pennon.linalg.arrays import Vector
from pennon.model.model import Model
from pennon.model.names import Named
from pennon.results.analysis import FIELDS, ByParameter, from_json_values
from pennon.results.expressions import expression_values
from pennon.results.solution import Finding, Iterations, Record, Residuals, Solution, Status

_NAMED = ("variables", "constraints", "duals", "bound_duals")
_NAMES_IN_REPR = 4
_LARGE = 5000  # orjson writes an array ten times as fast, which from this size repays its import.


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Result:
    """How a solve ended, and where. Scalars are floats and the rest NumPy arrays. Duals have AMPL's sign.

    Without a point, the four mappings are empty, and `objective`, `penalty` and `residuals` are None.
    """

    __module__ = "pennon"

    status: Status
    message: str
    warnings: list[str] = field(default_factory=list)
    diagnosis: list[Finding] = field(default_factory=list)
    objective: float | None = None
    variables: Named = field(default_factory=dict)
    constraints: Named = field(default_factory=dict)
    duals: Named = field(default_factory=dict)
    bound_duals: Named = field(default_factory=dict)
    penalty: float | None = None
    residuals: Residuals | None = None
    iterations: Iterations = field(default_factory=Iterations)
    seconds: float = 0.0
    dimacs: list[float] | None = None  # The six errors, for a linear problem with matrix inequalities.
    expressions: Named | None = None  # Those of a spec that the option of this name asks for.
    evaluations: dict[str, int] | None = None  # The calls of each method of a `Callbacks`.
    history: list[Record] | None = None  # Each step of a solve in this process. It is not in the JSON.
    # Of a search over integers. The bound is proved only if the message says so.
    bound: float | None = None
    gap: float | None = None
    nodes: int | None = None
    # Of the options `sensitivity` and `errors`. What does not exist is NaN, and a warning says why.
    sensitivities: ByParameter | None = None
    sensitivity_ranges: ByParameter | None = None
    standard_errors: Named | None = None
    covariance: Vector | None = None

    @property
    def code(self) -> int:
        """AMPL's solve_result_num."""
        return self.status.code

    @classmethod
    def from_solution(cls, solution: Solution, model: Model | None = None) -> Self:
        """Put the model's names on a solution. Without the model there are no values."""
        status, message, diagnosis = solution.status, solution.message, list(solution.diagnosis)
        warnings = list(dict.fromkeys((model.warnings if model else ()) + solution.warnings))
        search: dict[str, Any] = {}
        if found := solution.search:
            search = {"bound": _plain(found.bound), "gap": _plain(found.gap), "nodes": found.nodes}
        if model is None or (point := solution.point) is None:
            return cls(
                status,
                message,
                warnings,
                diagnosis,
                iterations=solution.iterations,
                seconds=solution.seconds,
                evaluations=solution.evaluations,
                history=solution.history,
                **search,
            )
        return cls(
            status,
            message,
            warnings,
            diagnosis,
            iterations=solution.iterations,
            seconds=solution.seconds,
            evaluations=solution.evaluations,
            history=solution.history,
            objective=float(point.objective),
            variables=model.variable_names.split(point.x),
            constraints=model.row_names.split(point.constraints),
            duals=model.row_names.split(point.duals),
            bound_duals=model.variable_names.split(point.bound_duals),
            penalty=float(point.penalty),
            residuals=point.residuals,
            dimacs=list(point.dimacs) if point.dimacs else None,
            expressions=expression_values(model, point.x),
            **({key: getattr(solution.analysis, key) for key in FIELDS} if solution.analysis else {}),
            **search,
        )

    def to_dict(self) -> dict[str, Any]:
        """Plain lists and dicts, with None for every number that is not finite."""
        return {
            "status": self.status.value,
            "code": self.code,
            "message": self.message,
            "warnings": list(self.warnings),
            "diagnosis": [asdict(found) | {"amount": _plain(found.amount)} for found in self.diagnosis],
            "objective": _plain(self.objective),
            **{key: _plain_values(getattr(self, key)) for key in _NAMED},
            "penalty": _plain(self.penalty),
            "residuals": _plain_values(asdict(self.residuals)) if self.residuals else None,
            "iterations": asdict(self.iterations),
            "seconds": self.seconds,
            **({"dimacs": list(map(_plain, self.dimacs))} if self.dimacs else {}),
            **({"expressions": _plain_values(self.expressions)} if self.expressions else {}),
            **({"evaluations": dict(self.evaluations)} if self.evaluations else {}),
            **(
                {"bound": _plain(self.bound), "gap": _plain(self.gap), "nodes": self.nodes}
                if self.nodes is not None
                else {}
            ),
            **{key: _plain(value) for key in FIELDS if (value := getattr(self, key)) is not None},
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """The reverse of `to_dict`. Keys that a later release adds are passed over."""
        residuals = data.get("residuals")
        named: dict[str, Any] = {key: _numpy_values(data.get(key) or {}) for key in _NAMED}
        return cls(
            Status(data["status"]),
            data["message"],
            warnings=list(data.get("warnings", ())),
            diagnosis=[Finding(**_known(Finding, found)) for found in data.get("diagnosis", ())],
            objective=data.get("objective"),
            penalty=data.get("penalty"),
            residuals=Residuals(**_known(Residuals, _numpy_values(residuals))) if residuals else None,
            iterations=Iterations(**_known(Iterations, data.get("iterations", {}))),
            seconds=data.get("seconds", 0.0),
            dimacs=[math.nan if error is None else error for error in data.get("dimacs") or ()] or None,
            expressions=_numpy_values(data.get("expressions") or {}) or None,
            evaluations=data.get("evaluations"),
            bound=data.get("bound"),
            gap=data.get("gap"),
            nodes=data.get("nodes"),
            **named,
            **from_json_values(data),
        )

    def to_json(self) -> str:
        """Strict JSON, on one line."""
        large = {key: value for key in ("expressions", *FIELDS) if (value := getattr(self, key)) is not None}
        absent: dict[str, Any] = dict.fromkeys(large)
        small = replace(self, variables={}, constraints={}, duals={}, bound_duals={}, **absent).to_dict()
        texts = {key: json.dumps(value, allow_nan=False) for key, value in small.items()}
        named = {key: getattr(self, key) for key in _NAMED} | large
        return _json_object(texts | {key: _json_values(value) for key, value in named.items()})

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        return cls.from_dict(json.loads(text))

    def to_frame(self, of: Literal["variables", "constraints", "iterations"] = "variables") -> Any:
        """A pandas DataFrame: of each element's `value` and `dual` under its name, or of each step."""
        from pennon.results.notebook import elements, frame

        if of == "iterations":
            return frame(self._records(), "step")
        if of not in ("variables", "constraints"):
            raise ValueError(f"a frame is of 'variables', 'constraints' or 'iterations', not of {of!r}")
        named = (self.variables, self.bound_duals) if of == "variables" else (self.constraints, self.duals)
        if of == "variables" and self.standard_errors:
            rows = elements(*named, self.standard_errors)
            return frame(rows, "name", ("name", "value", "dual", "standard_error"))
        return frame(elements(*named), "name", ("name", "value", "dual"))

    def plot(self, ax: Any = None) -> Any:
        """Draw the residuals of each step with Matplotlib, and return the axes."""
        from pennon.results.notebook import convergence_plot

        return convergence_plot(self._records(), ax)

    def _records(self) -> list[dict[str, Any]]:
        if self.history is None:
            raise ValueError("only a result that was solved in this process has its steps; a job has its own")
        return [asdict(record) for record in self.history]

    def _repr_html_(self) -> str:
        from pennon.results.notebook import elements, html_table

        objective = "" if self.objective is None else f", objective {self.objective:.9g}"
        steps = f"{self.iterations.newton:,} step{'s' * (self.iterations.newton != 1)}"
        caption = f"{self.status.value}{objective}, after {steps} in {self.seconds:.3g} s"
        notes = [self.message, *(found.text for found in self.diagnosis), *self.warnings]
        columns = {
            "value": self.variables,
            "standard error": self.standard_errors,
            "bound's dual": self.bound_duals,
        }
        shown = {title: column for title, column in columns.items() if column is not None}
        count = sum(map(np.size, self.variables.values()))
        return html_table(caption, ("variable", *shown), elements(*shown.values()), count, notes)

    def __repr__(self) -> str:
        parts = [self.status.value]
        if self.objective is not None:
            parts.append(f"objective={self.objective:.9g}")
        for name, _ in zip(self.variables, range(_NAMES_IN_REPR), strict=False):
            parts.append(f"{name}={_brief(self.variables[name])}")
        if len(self.variables) > _NAMES_IN_REPR:
            parts.append(f"and {len(self.variables) - _NAMES_IN_REPR} more")
        if self.status is not Status.OPTIMAL:
            parts.append(f"message={self.message!r}")
        return f"<Result {', '.join(parts)}>"


def _unpickle(result: Result, state: list[Any]) -> None:
    """An earlier release's pickle lacks the last fields."""
    for k, each in enumerate(fields(result)):
        object.__setattr__(result, each.name, state[k] if k < len(state) else each.default)


# Early versions of Python 3.11 replace a method of this name in a dataclass with slots.
Result.__setstate__ = _unpickle  # type: ignore[attr-defined]


def _plain(value: Any) -> Any:
    if isinstance(value, dict | list | str):
        return _plain_values(value) if isinstance(value, dict) else value
    if isinstance(value, np.ndarray):
        finite = np.isfinite(value)
        if finite.all():
            return value.tolist()
        boxed = value.astype(object)
        boxed[~finite] = None
        return boxed.tolist()
    return float(value) if value is not None and math.isfinite(value) else None


def _plain_values(named: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _plain(value) for name, value in named.items()}


def _is_large(value: Any) -> bool:
    if isinstance(value, dict):
        return any(map(_is_large, value.values()))
    return isinstance(value, np.ndarray) and value.size > _LARGE


def _json_values(value: Any, *, is_large: bool = False) -> str:
    if not (is_large or _is_large(value)):
        return json.dumps(_plain(value))
    import orjson

    if isinstance(value, dict):
        return _json_object({name: _json_values(each, is_large=True) for name, each in value.items()})
    if not isinstance(value, np.ndarray):
        return json.dumps(_plain(value))
    return orjson.dumps(
        np.ascontiguousarray(value), option=orjson.OPT_SERIALIZE_NUMPY
    ).decode()  # NaN is null.


def _json_object(texts: Mapping[str, str]) -> str:
    return "{" + ", ".join(f"{json.dumps(key)}: {text}" for key, text in texts.items()) + "}"


def _numpy_values(named: Mapping[str, Any]) -> Named:
    return {
        name: np.array(value, float) if isinstance(value, list) else math.nan if value is None else value
        for name, value in named.items()
    }


def _known(kind: type[Finding | Residuals | Iterations], data: Mapping[str, Any]) -> dict[str, Any]:
    return {f.name: data[f.name] for f in fields(kind) if f.name in data}


def _brief(value: Any) -> str:
    if np.ndim(value) == 0:
        return f"{value:.6g}"
    if value.ndim == 1 and value.size <= 6:
        return f"[{', '.join(f'{entry:.6g}' for entry in value)}]"
    return f"<array {'x'.join(map(str, value.shape))}>"
