"""The parts of the OpenAPI document that FastAPI cannot work out, because their routes pass bytes along."""

import math
from typing import Any

from pydantic import BaseModel, Field

from pennon.formats.spec import EXAMPLE, SCHEMA
from pennon.options import TABLE, Option
from pennon.results.solution import Finding, Iterations, Status
from pennon_app.http.problems import ProblemDetails
from pennon_app.http.submission import JobFields

Numbers = dict[str, float | list[Any] | None]


class Result(BaseModel):
    """Values have the user's names and shapes. Duals have AMPL's sign. What is not finite is null."""

    status: Status
    code: int = Field(description="AMPL's solve_result_num.")
    message: str
    warnings: list[str]
    diagnosis: list[Finding]
    objective: float | None
    variables: Numbers
    constraints: Numbers
    duals: Numbers
    bound_duals: Numbers
    penalty: float | None
    residuals: dict[str, float | None] | None
    dimacs: list[float | None] | None = None
    expressions: Numbers | None = Field(None, description="Those that the option `expressions` names.")
    iterations: Iterations
    seconds: float


class Iteration(BaseModel):
    step: int = Field(description="From 0, which is the starting point.")
    outer: int
    objective: float | None
    feasibility: float | None
    stationarity: float | None
    complementarity: float | None
    penalty: float | None
    step_length: float | None
    method: str
    seconds: float


class IterationList(BaseModel):
    iterations: list[Iteration]


def components() -> dict[str, Any]:
    options = {name: _option_schema(option) for name, option in TABLE.items() if not option.local}
    return {
        "Problem": ProblemDetails.model_json_schema(),
        "Spec": SCHEMA,
        "Options": {"type": "object", "title": "Options", "properties": options},
    }


def _option_schema(option: Option) -> dict[str, Any]:
    schema: dict[str, Any] = {"type": option.type, "description": option.meaning}
    if option.default != math.inf:
        schema["default"] = option.default
    if option.choices:
        schema["enum"] = list(option.choices)
    if option.minimum is not None:
        schema["exclusiveMinimum" if option.exclusive_minimum else "minimum"] = option.minimum
    if option.maximum is not None:
        schema["exclusiveMaximum" if option.exclusive_maximum else "maximum"] = option.maximum
    return schema


def request_body(kind: type[JobFields], **example: object) -> dict[str, Any]:
    """For the `openapi_extra` of a route that calls `read_submission`. `example` has more fields."""
    fields = kind.model_json_schema()["properties"]
    text = {"type": "string", "description": "Such as `convex=1 outlev=2`.", "default": ""}
    as_json = {
        "problem": {"$ref": "#/components/schemas/Spec"},
        **fields,
        "options": {"anyOf": [{"$ref": "#/components/schemas/Options"}, text, {"type": "null"}]},
    }
    as_form = {
        "model": _file("An .nl file, a JSON spec, or an MPS, QPS or SDPA file, gzipped or not."),
        "row": _file("The names of an .nl file's constraints."),
        "col": _file("The names of its variables."),
        **fields,
        "options": text,
    }
    content = {
        "application/json": {
            "schema": {"type": "object", "required": ["problem"], "properties": as_json},
            "example": {"problem": EXAMPLE, "options": {"outlev": 2}, "name": "example", **example},
        },
        "multipart/form-data": {"schema": {"type": "object", "required": ["model"], "properties": as_form}},
    }
    return {"requestBody": {"required": True, "content": content}}


def _file(description: str) -> dict[str, str]:
    return {"type": "string", "format": "binary", "description": description}
