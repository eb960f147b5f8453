"""SOAP envelopes out, and replies in: read by local names, since prefixes vary, within limits."""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

MAX_REPLY_BYTES = 2**20  # the largest recorded from a camera is 62 kB
MAX_DEPTH = 40
MAX_ELEMENTS = 20_000

DEVICE = "http://www.onvif.org/ver10/device/wsdl"
MEDIA = "http://www.onvif.org/ver10/media/wsdl"
MEDIA2 = "http://www.onvif.org/ver20/media/wsdl"
PTZ = "http://www.onvif.org/ver20/ptz/wsdl"
SCHEMA = "http://www.onvif.org/ver10/schema"
_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"})

# Bytes that are not UTF-8 are held as characters of private use, so that a token goes back whole.
_HELD = {0xDC00 + byte: 0xF700 + byte for byte in range(0x80, 0x100)}
_RELEASED = {held: escaped for escaped, held in _HELD.items()}
_UNREADABLE = dict.fromkeys(_RELEASED, "\ufffd")
_SLIPS = re.compile(
    r"(?P<sound><!\[CDATA\[[^<]*?\]\]>|&(?:amp|lt|gt|quot|apos);)"
    r"|&#(?:x(?P<hex>[0-9a-fA-F]{1,5})|(?P<decimal>[0-9]{1,6}));"
    r"|&|<(?![A-Za-z_/?!])"
)
# Text that someone typed into the camera, where even <this> is no tag.
_TYPED = re.compile(r"(<((?:\w{1,20}:)?(?:Name|Model))>)(?!<!)(.{0,100}?)(?=</\2>)")
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class BadXmlError(ValueError):
    """The message completes "its reply ..."."""


@dataclass(slots=True)
class Element:
    name: str = ""  # empty for one that is not there
    attributes: dict[str, str] = field(default_factory=dict)
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.name)

    def all(self, path: str) -> list["Element"]:
        found = [self]
        for name in path.split("/"):
            found = [child for parent in found for child in parent.children if child.name == name]
        return found

    def __getitem__(self, path: str) -> "Element":
        """The first at a path such as "Body/Fault", or else an element that is false."""
        return next(iter(self.all(path)), None) or Element()


def escape(text: str) -> str:
    return text.translate(_ESCAPES)


def vector(name: str, uri: str, **values: float) -> str:
    """A position or a speed, in the space that `uri` names."""
    numbers = " ".join(f'{key}="{value:z.6f}"' for key, value in values.items())
    return f'<tt:{name} {numbers} space="{escape(uri)}"/>'


def printable(text: str, width: int = 120) -> str:
    """A camera's own words, fit for a terminal or a log."""
    shown = (c if c.isprintable() else " " for c in text[:1000].translate(_UNREADABLE))
    return " ".join("".join(shown).split())[:width]


def envelope(body: str, header: str = "") -> bytes:
    text = (
        '<?xml version="1.0" encoding="UTF-8"?>'
        f'<s:Envelope xmlns:s="http://www.w3.org/2003/05/soap-envelope" xmlns:tt="{SCHEMA}">'
        f"{f'<s:Header>{header}</s:Header>' if header else ''}<s:Body>{body}</s:Body></s:Envelope>"
    )
    return text.translate(_RELEASED).encode(errors="surrogateescape")


def parse(data: bytes) -> Element:
    """The root. Namespaces are not resolved, since some cameras leave a prefix undeclared."""
    if len(data) > MAX_REPLY_BYTES:
        raise BadXmlError(f"is larger than {MAX_REPLY_BYTES // 2**20} MiB")
    try:
        return _parse(data.strip(b" \t\r\n\0"))
    except BadXmlError:
        raise
    except (expat.ExpatError, ValueError, LookupError):  # the last two for odd encodings
        pass
    try:
        return _parse(_mended(data))
    except expat.ExpatError:
        raise BadXmlError("is not XML") from None


def _mended(data: bytes) -> str:
    """Cameras paste names and addresses into their replies as they are, in any encoding."""
    text = data.decode(errors="surrogateescape").translate(_HELD)
    start, end = text.find("<"), text.rfind("Envelope>")
    text = text[start:] if end < 0 else text[start : end + len("Envelope>")]
    text = _TYPED.sub(lambda found: found[1] + found[3].replace("<", "&lt;"), text)
    return _SLIPS.sub(_mend_slip, _FORBIDDEN.sub("", text))


def _mend_slip(slip: re.Match[str]) -> str:
    if slip["sound"]:
        return slip[0]
    if slip["hex"] or slip["decimal"]:
        code = int(slip["hex"], 16) if slip["hex"] else int(slip["decimal"])
        return "" if _FORBIDDEN.match(chr(code)) else slip[0]
    return escape(slip[0])


def _parse(data: bytes | str) -> Element:
    """Text is taken as it is, whatever encoding it declares."""
    top = Element("document")
    opened: list[tuple[Element, list[str]]] = [(top, [])]
    count = 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count += 1 + len(attributes)
        if len(opened) > MAX_DEPTH or count > MAX_ELEMENTS:
            raise BadXmlError("is nested too deeply, or has too many parts")
        kept = {_local(key): value for key, value in attributes.items() if key[:5] != "xmlns"}
        opened[-1][0].children.append(element := Element(_local(name), kept))
        opened.append((element, []))

    def end(_: str) -> None:
        element, texts = opened.pop()
        element.text = "".join(texts).strip()

    def refuse_doctype(*_: object) -> None:
        raise BadXmlError("has a document type, which SOAP forbids")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda text: opened[-1][1].append(text)
    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.Parse(data, True)
    return top.children[0]


def fault_in(root: Element) -> tuple[list[str], str] | None:
    """A fault's codes, outermost first, and its reason."""
    if not (fault := root["Body/Fault"]):
        return None
    codes, code = [], fault["Code"]
    while code:
        codes.append(_local(code["Value"].text))
        code = code["Subcode"]
    reason = fault["Reason/Text"].text or fault["faultstring"].text
    return codes or [_local(fault["faultcode"].text)], reason


def _local(name: str) -> str:
    return name.rpartition(":")[2]
