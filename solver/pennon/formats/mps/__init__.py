"""MPS and QPS files (docs/reference/model-files.md).

text → lines of fields → the sections' contents → Model
"""

from pennon.formats.mps.building import build_model
from pennon.formats.mps.lines import LineError, fixed_fields, free_fields
from pennon.formats.mps.sections import Contents
from pennon.model.model import Model


def read_mps(data: bytes) -> Model:
    """A file is in the free form if it can be. If it is in neither, the reading that got further says why."""
    try:
        lines = data.decode().split("\n")
    except UnicodeDecodeError:
        lines = data.decode("latin-1").split("\n")  # The format is older than Unicode.
    errors = []
    for fields in free_fields, fixed_fields:
        try:
            return build_model(Contents(lines, fields))
        except LineError as error:
            errors.append(error)
    raise max(errors, key=lambda error: error.line).for_users()
