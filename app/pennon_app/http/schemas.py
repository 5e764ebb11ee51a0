"""The parts of the OpenAPI document that FastAPI cannot work out, because their routes pass bytes along."""

from typing import Any

from pydantic import BaseModel, Field

from pennon.formats.spec import EXAMPLE, SCHEMA
from pennon.options import TABLE, Option, format_value
from pennon.results.solution import Finding, Iterations, Status
from pennon_app.http.problems import ProblemDetails
from pennon_app.http.submission import JobFields, ModelFields

Numbers = dict[str, float | list[Any] | None]

_KEYWORDS = {
    "object": ("properties", "additionalProperties", "required", "minProperties"),
    "array": ("items", "minItems", "maxItems", "uniqueItems"),
    **dict.fromkeys(("integer", "number"), ("minimum", "maximum", "exclusiveMinimum")),
    "string": ("enum",),
}


class Sensitivity(BaseModel):
    """By one parameter. Each has its value's shape and then the parameter's, and null where there is none."""

    objective: float | list[Any] | None
    variables: Numbers
    duals: Numbers


class SensitivityRange(BaseModel):
    """How far each element of a parameter may go alone before, to first order, the active set changes."""

    value: float | list[Any]
    lower: float | list[Any] | None = Field(description="null is no limit.")
    upper: float | list[Any] | None
    at_lower: str | list[Any] = Field(description="What happens there.")
    at_upper: str | list[Any]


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
    bound: float | None = Field(None, description="On the objective, from a search over integers.")
    gap: float | None = Field(None, description="Between the objective and that bound, relatively.")
    nodes: int | None = Field(None, description="Of that search.")
    sensitivities: dict[str, Sensitivity] | None = Field(
        None, description="By those that `sensitivity` names."
    )
    sensitivity_ranges: dict[str, SensitivityRange] | None = None
    standard_errors: Numbers | None = Field(None, description="With the option `errors`.")
    covariance: list[list[float | None]] | None = Field(None, description="Over all variables' elements.")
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
    nodes: int | None = Field(None, description="Only a search over integers has this and the next three.")
    incumbent: float | None = Field(None, description="The objective of the best point with whole values.")
    bound: float | None = None
    gap: float | None = None


class IterationList(BaseModel):
    iterations: list[Iteration]


def components() -> dict[str, Any]:
    options = {name: _option_schema(option) for name, option in TABLE.items() if not option.local}
    return {
        "Problem": ProblemDetails.model_json_schema(),
        "Spec": _for_generators(SCHEMA),
        "Options": {"type": "object", "title": "Options", "properties": options},
    }


def _for_generators(schema: Any) -> Any:
    """The same schema, as generators of clients take it: one type each, and `items` for a list."""
    if not isinstance(schema, dict):
        return schema
    plain = dict(schema)
    for key in {"items", "additionalProperties"} & set(plain):
        plain[key] = _for_generators(plain[key])
    if "properties" in plain:
        plain["properties"] = {name: _for_generators(each) for name, each in plain["properties"].items()}
    if "anyOf" in plain:
        plain["anyOf"] = [*map(_for_generators, plain["anyOf"])]
    if not isinstance(types := plain.get("type"), list):
        return plain
    forms = [
        {"type": each} | {key: plain[key] for key in _KEYWORDS.get(each, ()) if key in plain}
        for each in types
    ]
    forms = [{"items": {}} | form if form["type"] == "array" else form for form in forms]
    rest = {key: plain[key] for key in ("title", "description") if key in plain}
    return rest | (forms[0] if len(forms) == 1 else {"anyOf": forms})


def _option_schema(option: Option) -> dict[str, Any]:
    """With a `default`, one generator of clients would send every option, and another ask for each."""
    default = format_value(option.default)
    schema: dict[str, Any] = {"type": option.type, "description": f"{option.meaning} Default {default}."}
    if option.choices:
        schema["enum"] = list(option.choices)
    if option.minimum is not None:
        schema["exclusiveMinimum" if option.exclusive_minimum else "minimum"] = option.minimum
    if option.maximum is not None:
        schema["exclusiveMaximum" if option.exclusive_maximum else "maximum"] = option.maximum
    return schema


def request_body(kind: type[ModelFields], **example: object) -> dict[str, Any]:
    """For the `openapi_extra` of a route that calls `read_upload`. `example` has more fields."""
    as_json = {"problem": {"$ref": "#/components/schemas/Spec"}, **kind.model_json_schema()["properties"]}
    as_form = {
        "model": _file("An .nl file, a JSON spec, or an MPS, QPS or SDPA file, gzipped or not."),
        "row": _file("The names of an .nl file's constraints."),
        "col": _file("The names of its variables."),
        **kind.model_json_schema()["properties"],
    }
    for name in {"parameters", "sweep", "tags"} & set(as_form):
        as_form[name] = {"type": "string", "description": as_form[name]["description"], "default": ""}
    if "cases" in as_form:
        as_form["cases"] = _file(
            "A CSV file with a column for each parameter, and perhaps one called `name`."
        )
    if is_job := issubclass(kind, JobFields):
        text = {"type": "string", "description": "Such as `convex=1 outlev=2`.", "default": ""}
        as_json["options"] = {"anyOf": [{"$ref": "#/components/schemas/Options"}, text, {"type": "null"}]}
        as_form["options"], example = text, {"options": {"outlev": 2}, **example}

    def schema(properties: dict[str, Any], model: str) -> dict[str, Any]:
        return {"type": "object", "properties": properties} | ({} if is_job else {"required": [model]})

    content = {
        "application/json": {
            "schema": schema(as_json, "problem"),
            "example": {"problem": EXAMPLE, "name": "example", **example},
        },
        "multipart/form-data": {"schema": schema(as_form, "model")},
    }
    return {"requestBody": {"required": True, "content": content}}


def _file(description: str) -> dict[str, str]:
    return {"type": "string", "format": "binary", "description": description}
