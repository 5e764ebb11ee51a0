"""A spec's JSON Schema, for OpenAPI and for editors. It only describes: `check_spec` decides."""

from typing import Any

EXAMPLE: dict[str, Any] = {
    "variables": {"x": {"shape": 4, "lower": 1, "upper": 5, "start": [1, 5, 5, 1]}},
    "parameters": {"least": 25},
    "minimize": "x[0] * x[3] * sum(x[:3]) + x[2]",
    "constraints": {"product": "prod(x) >= least", "sphere": "sum(x^2) == 40"},
}


def _of(types: str, description: str, **keywords: Any) -> dict[str, Any]:
    return {"type": types.split(), "description": description, **keywords}


def _setting(description: str) -> dict[str, Any]:
    return _of(
        "number array string null",
        f"{description} A number, nested lists or an expression in the parameters, broadcast to the shape.",
        items={"type": ["number", "array", "null"]},
    )


_POSITIONS = {"type": "array", "items": {"type": "integer", "minimum": 0}}
_RELATION = _of(
    "string",
    "a <= b, a >= b, a == b or lo <= e <= hi by element; M >> N or M << N for matrices; "
    "complements(a >= 0, b >= 0) or complements(lo <= x <= hi, e).",
)

_VARIABLE = _of(
    "object null",
    "A scalar, unless it has a shape.",
    additionalProperties=False,
    properties={
        "shape": _of(
            "integer array string null",
            "A length or a list of lengths. The whole, or each, may be an expression in the parameters.",
            minimum=1,
            items={"type": ["integer", "string"], "minimum": 1},
        ),
        "lower": _setting("The lower bound; null is none."),
        "upper": _setting("The upper bound; null is none."),
        "start": _setting("The starting value; 0 by default."),
        "scale": _setting("The typical size. By default the solver finds one."),
        "symmetric": _of("boolean null", "For a square matrix: [i, j] and [j, i] are one unknown."),
        "integer": _of("boolean null", "Every element takes whole values."),
        "binary": _of("boolean null", "Every element is 0 or 1."),
        "description": {"description": "Ignored."},
    },
)

_SPARSE = _of(
    "object",
    "A sparse matrix. Positions count from 0, and entries at the same place are added up.",
    additionalProperties=False,
    required=["shape", "rows", "cols", "values"],
    properties={
        "shape": {**_POSITIONS, "minItems": 2, "maxItems": 2},
        "rows": _POSITIONS,
        "cols": _POSITIONS,
        "values": {"type": "array", "items": {"type": "number"}},
    },
)

_FUNCTION = _of(
    "object",
    "An expression in its arguments, which may also use the spec's names.",
    additionalProperties=False,
    required=["arguments", "value"],
    properties={
        "arguments": {"type": "array", "items": {"type": "string"}, "uniqueItems": True},
        "value": {"type": ["string", "number"]},
        "description": {"description": "Ignored."},
    },
)

SCHEMA: dict[str, Any] = {
    "title": "Spec",
    "description": "An optimisation problem. Expressions read like NumPy, and are parsed, never run.",
    "type": "object",
    "additionalProperties": False,
    "required": ["variables"],
    "properties": {
        "variables": _of("object", "The unknowns, by name.", minProperties=1, additionalProperties=_VARIABLE),
        "parameters": _of(
            "object null",
            "Data, by name: numbers, nested lists or sparse matrices.",
            additionalProperties={
                "anyOf": [
                    {"type": "number"},
                    {"type": "array", "items": {"type": ["number", "boolean", "array"]}},
                    _SPARSE,
                ]
            },
        ),
        "functions": _of(
            "object null",
            "Functions, by name. Each may call those before it.",
            additionalProperties=_FUNCTION,
        ),
        "expressions": _of(
            "object null",
            "Named subexpressions. Each may use those before it.",
            additionalProperties={"type": ["string", "number"]},
        ),
        "minimize": _of("string number null", "The objective. Give this, maximize, or neither."),
        "maximize": _of("string number null", "The objective. Give this, minimize, or neither."),
        "constraints": _of(
            "object array null",
            "By name, or a list whose items are called c0, c1, ….",
            additionalProperties=_RELATION,
            items=_RELATION,
        ),
        **{key: {"description": "Ignored."} for key in ("name", "description", "$schema")},
    },
    "examples": [EXAMPLE],
}
