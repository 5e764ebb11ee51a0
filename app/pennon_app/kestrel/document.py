"""The job document, which is XML within the XML of a call: a model, its names, options and an address."""

import base64
import re
from dataclasses import dataclass

from pennon.errors import ModelError
from pennon.formats.encoding import plain_start
from pennon.formats.read import detect_kind
from pennon_app.kestrel.rpc import parse_xml
from pennon_worker.errors import BadSubmission
from pennon_worker.limits import Limits
from pennon_worker.offload import offload_parsing
from pennon_worker.records.job import JobRequest, Source
from pennon_worker.service.validation import check_source, job_options

SOLVER = "PENNON"
TEMPLATE = f"""\
<document>
<category>kestrel</category>
<solver>{SOLVER}</solver>
<inputType>AMPL</inputType>
<email>KEY@example.com, where the server needs a key</email>
<solver_options>pennon_options:outlev=2</solver_options>
<nlfile><base64>the .nl file, gzipped or not, in base64</base64></nlfile>
<row><![CDATA[optional: the constraints' names, one to a line]]></row>
<col><![CDATA[optional: the variables' names]]></col>
</document>
"""

# `priority` is passed over: AMPL's client always says "short", which on NEOS ends a job after five minutes.
_PARTS = ("solver", "email", "solver_options", "nlfile/base64", "row", "col", "model", "options")
_OPTIONS = re.compile(r"^[ \t]*+pennon_options:", re.IGNORECASE | re.MULTILINE)
_PYOMOS_OWN = re.compile(r"(?<!\S)solver=\S*")
_TITLE = re.compile(rb"[^\n#]*# problem ([\w.-]{1,100})")


@dataclass(frozen=True, slots=True, repr=False)
class Document:
    """The text of each of `_PARTS`. It may hold a key, so none of it is stored as it is."""

    parts: dict[str, str]

    @classmethod
    async def read(cls, text: str, limits: Limits) -> "Document":
        return cls(await offload_parsing(_parts, text.strip().encode(), len(text), limits))

    @property
    def key(self) -> str:
        """Pyomo can send nothing but an e-mail address, so a key may stand before its @."""
        return self.parts["email"].strip().rpartition("@")[0]

    async def job(self, password_hash: str, limits: Limits) -> tuple[Source, JobRequest]:
        if self.parts["solver"].strip().upper() != SOLVER:
            raise BadSubmission("This server's only solver is pennon. Ask for it with solver=pennon.")
        options = job_options(self._options())
        model = self._model()
        try:
            kind = detect_kind(model)
        except ModelError as error:
            raise BadSubmission(f"The model cannot be read: {error}.") from None
        source = Source(model, self.parts["row"].encode(), self.parts["col"].encode())
        await check_source(source, limits)

        title = _TITLE.match(plain_start(model))  # Pyomo calls a model without a name "unknown".
        name = title[1].decode() if title and title[1] != b"unknown" else "kestrel"
        ending = (".json" if kind == "spec" else f".{kind}") + (
            ".gz" if model.startswith(b"\x1f\x8b") else ""
        )
        return source, JobRequest(name, name + ending, options, password_hash=password_hash)

    def _options(self) -> str:
        *before, given = _OPTIONS.split(self.parts["solver_options"], maxsplit=1)
        return _PYOMOS_OWN.sub("", given if before else self.parts["options"])

    def _model(self) -> bytes:
        """Kestrel packs it. NEOS's other clients send it as plain text in `model`."""
        if not self.parts["nlfile/base64"] and self.parts["model"].strip():
            return self.parts["model"].lstrip().encode()
        try:
            model = base64.b64decode(self.parts["nlfile/base64"])
        except ValueError:
            raise BadSubmission("The job's <nlfile> is not in base64.") from None
        if not model:
            raise BadSubmission("The job has no model. Put the .nl file in <nlfile><base64>.")
        return model


def _parts(document: bytes) -> dict[str, str]:
    advice = "Kestrel's clients do not escape < and &, so keep those out of options and addresses."
    root = parse_xml(document, "The job's document", advice)
    return {path: root.findtext(path, "") for path in _PARTS}
