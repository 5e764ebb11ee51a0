"""JSON problem specs (docs/json-spec.md).

    text → load_spec → dict → check_spec → terms with shapes → build_model → Model

Checking parses each expression once. It works out every term's shape, and notes on a tape how to compute
its value. Only building runs the tape, and only building allocates what the spec expands to.
"""

from pennon.solver.spec.building import build_model
from pennon.solver.spec.checking import check_spec
from pennon.solver.spec.errors import SpecError
from pennon.solver.spec.loading import load_spec
from pennon.solver.spec.schema import EXAMPLE, SCHEMA

__all__ = ["EXAMPLE", "SCHEMA", "SpecError", "build_model", "check_spec", "load_spec"]
