"""What is kept of a model and its point, so that no one need parse the model again to show or resume it.

Each snapshot is a line of JSON followed by its vectors, as little-endian doubles.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from pennon.linalg.arrays import Vector
from pennon.model.graph import Graph
from pennon.model.model import Echo, Model
from pennon.model.names import Names
from pennon.results.solution import Point, Residuals, Start
from pennon_worker.store.blobs import pack, unpack

_BOUNDS = ("lower", "upper", "row_lower", "row_upper")
_NAMES = ("variable_names", "row_names")
_POINT = ("x", "constraints", "duals", "bound_duals")
_NO_GRAPH = Graph(
    np.empty(0, np.uint8), np.empty(0), np.zeros(1, np.int32), np.empty(0, np.int32), np.empty(0)
)


def pack_metadata(model: Model) -> bytes:
    """A model's metadata is all of it but its expressions and its start: names, shapes, bounds and sense."""
    head: dict[str, Any] = {
        "maximize": bool(model.maximize),
        "objective_name": model.objective_name,
        "warnings": model.warnings,
        "echo": asdict(model.echo),
    }
    for key in _NAMES:
        names: Names = getattr(model, key)
        head[key] = {
            "names": list(names.names),
            "shapes": list(names.shapes),
            "symmetric": sorted(names.symmetric),
        }
    return _pack(head, {key: getattr(model, key) for key in _BOUNDS})


def unpack_metadata(blob: bytes) -> Model:
    """A model that can name and bound a point, but not be evaluated."""
    head, vectors = _unpack(blob)
    echo = head["echo"]
    return Model(
        graph=_NO_GRAPH,
        objective=0,
        maximize=head["maximize"],
        rows=np.zeros(len(vectors["row_lower"]), np.int32),
        row_lower=vectors["row_lower"],
        row_upper=vectors["row_upper"],
        lower=vectors["lower"],
        upper=vectors["upper"],
        start=np.zeros(len(vectors["lower"])),
        variable_names=_names(head["variable_names"]),
        row_names=_names(head["row_names"]),
        objective_name=head["objective_name"],
        warnings=tuple(head["warnings"]),
        echo=Echo(tuple(echo["options"]), echo["vbtol"], echo["objective"]),
    )


def _names(stored: dict[str, Any]) -> Names:
    return Names(
        stored["names"], [tuple(shape) for shape in stored["shapes"]], frozenset(stored["symmetric"])
    )


def pack_point(point: Point, tree: Vector | None = None) -> bytes:
    """A search over integers goes on from its `tree`."""
    head = {"objective": point.objective, "penalty": point.penalty, "residuals": asdict(point.residuals)}
    head["dimacs"] = point.dimacs
    return _pack(
        head, {key: getattr(point, key) for key in _POINT} | ({} if tree is None else {"tree": tree})
    )


def unpack_point(blob: bytes) -> Point:
    head, vectors = _unpack(blob)
    return Point(
        vectors["x"],
        head["objective"],
        vectors["constraints"],
        vectors["duals"],
        vectors["bound_duals"],
        head["penalty"],
        Residuals(**head["residuals"]),
        tuple(head.get("dimacs") or ()) or None,
    )


def unpack_start(blob: bytes) -> Start:
    """The warm start that goes on from a packed point."""
    head, vectors = _unpack(blob)
    return Start(vectors["x"], vectors["duals"], vectors["bound_duals"], head["penalty"], vectors.get("tree"))


def _pack(head: dict[str, Any], vectors: Mapping[str, Vector]) -> bytes:
    line = json.dumps(
        head | {"lengths": {key: len(vector) for key, vector in vectors.items()}}, default=_plain
    )
    return pack(b"".join([line.encode(), b"\n", *(np.asarray(v, "<f8").tobytes() for v in vectors.values())]))


def _plain(number: np.generic) -> Any:
    return number.item()


def _unpack(blob: bytes) -> tuple[dict[str, Any], dict[str, Vector]]:
    line, _, numbers = unpack(blob).partition(b"\n")
    head = json.loads(line)
    flat = np.frombuffer(numbers, "<f8").astype(np.float64)
    vectors = np.split(flat, np.cumsum(list(head["lengths"].values()))[:-1])
    return head, dict(zip(head["lengths"], vectors, strict=True))
