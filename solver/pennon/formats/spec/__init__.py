"""JSON problem specs (docs/reference/json-spec.md).

    text → load_spec → dict → check_spec → terms with shapes → build_model → Model

Checking parses each expression once. It works out every term's shape, and notes on a plan how to compute
its value. Only building runs the plan, and only building allocates what the spec expands to.
"""

from pennon.formats.spec.building import build_model
from pennon.formats.spec.checking import check_spec
from pennon.formats.spec.errors import SpecError
from pennon.formats.spec.loading import load_spec
from pennon.formats.spec.schema import EXAMPLE, SCHEMA

__all__ = ["EXAMPLE", "SCHEMA", "SpecError", "build_model", "check_spec", "load_spec"]
