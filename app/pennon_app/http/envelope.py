"""Taking a JSON body apart. The spec is cut out as text, so that it is stored as it was written."""

import json
import re
from typing import Any

from pennon.errors import ModelError
from pennon.formats.encoding import plain_bytes
from pennon.formats.spec import SpecError, load_spec
from pennon_worker.errors import BadSubmission

LONGEST_FIELD = 8 * 2**20

_SPACE = re.compile(r"[ \t\r\n]*")


def open_envelope(body: bytes) -> tuple[str | None, dict[str, Any]]:
    """The text of `problem`, and the other fields. If the body is a bare spec, None and no fields.

    Without a `problem`, the text is empty.
    """
    try:
        text = plain_bytes(body, len(body)).decode()
        fields = load_spec(text)
    except SpecError as error:
        field = error.field.removeprefix("problem.") or "body"
        raise BadSubmission(str(error).removeprefix("problem."), field, error.column) from None
    except (ModelError, UnicodeDecodeError):
        raise BadSubmission("The body is not JSON in UTF-8. Send other files as uploads.", "body") from None

    if "problem" not in fields:
        if "variables" in fields and "model_id" not in fields:
            return None, {}
        spec = ""
    elif not isinstance(fields.pop("problem"), dict):
        raise BadSubmission(
            "`problem` must be a spec, as an object. Send other models as uploads.", "problem"
        )
    else:
        spec = _member(text, "problem")
    if len(text) - len(spec) > LONGEST_FIELD:
        raise BadSubmission("The fields beside `problem` may take 8 MB together.", "body")
    return spec, fields


def _member(text: str, wanted: str) -> str:
    """The text of a member that this valid JSON object has."""
    decoder = json.JSONDecoder()
    at = _past_space(text, 0)
    while True:
        name, at = decoder.raw_decode(text, _past_space(text, at + 1))  # Past the brace or the comma.
        start = _past_space(text, _past_space(text, at) + 1)  # Past the colon.
        end = decoder.raw_decode(text, start)[1]
        if name == wanted:
            return text[start:end]
        at = _past_space(text, end)


def _past_space(text: str, at: int) -> int:
    space = _SPACE.match(text, at)
    return space.end() if space else at
