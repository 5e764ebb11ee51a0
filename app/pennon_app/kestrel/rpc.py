"""XML-RPC, as far as kestrel needs it. Its arguments are only ever texts and integers."""

import base64
import re
import xmlrpc.client
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring
from fastapi import Response

from pennon_app.http.downloads import Pieces, download
from pennon_worker.errors import BadSubmission

MEDIA_TYPE = "text/xml"
Argument = str | int

_BYTES_ON_A_LINE = 57  # Of base64.
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def parse_xml(data: bytes, what: str, advice: str = "") -> Element:
    """No message quotes the text, which may hold a key."""
    try:
        root: Element = fromstring(data, forbid_dtd=True)
    except DefusedXmlException:
        raise BadSubmission(f"{what} has a DTD, which this server refuses. Leave it out.") from None
    except ParseError as error:
        raise BadSubmission(f"{what} is not well-formed XML: {error}. {advice}".strip()) from None
    except (ValueError, LookupError):
        raise BadSubmission(f"{what} names an encoding that is not read. Send it in UTF-8.") from None
    return root


def read_call(body: bytes) -> tuple[str, list[Argument]]:
    """The method's name and its arguments."""
    call = parse_xml(body, "The request")
    name = call.findtext("methodName")
    if call.tag != "methodCall" or name is None:
        raise BadSubmission("The request is not an XML-RPC methodCall.")
    return name.strip(), [_argument(value) for value in call.iterfind("params/param/value")]


def _argument(value: Element) -> Argument:
    if not len(value):
        return value.text or ""
    kind, text = value[0].tag, value[0].text or ""
    if kind == "string":
        return text
    if kind in ("int", "i4", "i8") and re.fullmatch(r"\s*[-+]?[0-9]{1,18}\s*", text):
        return int(text)
    raise BadSubmission("An argument is neither a string nor an integer.")


def answer(value: object) -> Response:
    """Bytes go as base64, which is how clients want a log and a .sol."""
    return Response(xmlrpc.client.dumps((_writable(value),), methodresponse=True), media_type=MEDIA_TYPE)  # type: ignore[arg-type]


async def streamed_answer(pieces: Pieces) -> Response:
    """The same for bytes that may be many."""
    return await download(_in_base64(pieces), MEDIA_TYPE)


async def _in_base64(pieces: Pieces) -> Pieces:
    """It is a piece behind, so that a single one makes the whole answer."""
    opening, tag, closing = bytes(answer(b"").body).partition(b"</base64>")
    held = b""
    async for piece in pieces:
        if whole_lines := len(held) - len(held) % _BYTES_ON_A_LINE:
            yield opening + base64.encodebytes(held[:whole_lines])
            opening = b""
        held = held[whole_lines:] + piece
    yield opening + base64.encodebytes(held) + tag + closing


def fault(sentence: str) -> Response:
    """Clients show a fault's text, but of an HTTP error only its number."""
    return Response(xmlrpc.client.dumps(xmlrpc.client.Fault(1, _clean(sentence))), media_type=MEDIA_TYPE)


def _writable(value: object) -> object:
    if isinstance(value, list):
        return [_writable(item) for item in value]
    return _clean(value) if isinstance(value, str) else value


def _clean(text: str) -> str:
    return _NOT_IN_XML.sub(" ", text)
