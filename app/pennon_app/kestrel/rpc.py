"""XML-RPC, as far as kestrel needs it. Its arguments are only ever texts and integers."""

import re
import xmlrpc.client
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring
from fastapi import Response

from pennon_worker.errors import BadSubmission

MEDIA_TYPE = "text/xml"
Argument = str | int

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


def fault(sentence: str) -> Response:
    """Clients show a fault's text, but of an HTTP error only its number."""
    return Response(xmlrpc.client.dumps(xmlrpc.client.Fault(1, _clean(sentence))), media_type=MEDIA_TYPE)


def _writable(value: object) -> object:
    if isinstance(value, list):
        return [_writable(item) for item in value]
    return _clean(value) if isinstance(value, str) else value


def _clean(text: str) -> str:
    return _NOT_IN_XML.sub(" ", text)
