"""Text and XML as the instrument's software writes them: any encoding, not always well formed."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from ..errors import BadAcquisition, Incomplete
from ..text import decode

MAX_BYTES = 16 << 20  # real method files have 40 to 80 kB
MAX_DEPTH = 64  # real ones nest 5 deep
MAX_ELEMENTS = 200_000  # real ones have about 3,000

# Elements whose text is typed by a user, and written without escaping.
_FREE_TEXT = re.compile(
    r"<(samplename|sampledescription|description|comment|methodname|username"
    r"|methodfilepath|methodloadfromfile|datarootpath)>",
    re.IGNORECASE,
)
_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos);)")
_CHARACTER = re.compile(r"&#(\d{1,5}|x[0-9a-fA-F]{1,4});")
_LEAF_VALUE = re.compile(r"(<value>)([^\n]{0,2000}?)(</value>)", re.IGNORECASE)
_BARE_LESS_THAN = re.compile(r"<(?![A-Za-z_/!?])")
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def read_text(path: Path) -> str:
    if (size := path.stat().st_size) > MAX_BYTES:
        raise BadAcquisition(
            f"{path}: {size >> 20} MB is over the limit of {MAX_BYTES >> 20} MB for such a file."
        )
    return decode(path.read_bytes())


def parse_xml(text: str, path: Path) -> Element:
    """Parse XML, after escaping what users typed into it."""
    text = _escape_free_text(_FORBIDDEN.sub(" ", text).lstrip())
    try:
        return _parse(text, path)
    except expat.ExpatError:
        text = _LEAF_VALUE.sub(lambda m: m[1] + _escape(m[2]) + m[3], text)
        text = _BARE_LESS_THAN.sub("&lt;", _BARE_AMPERSAND.sub("&amp;", text))
    try:
        return _parse(text, path)
    except expat.ExpatError as error:
        raise Incomplete(
            f"{path}: the method cannot be read ({error}). It is cut short or damaged: "
            "copy the folder again."
        ) from error


def _escape(text: str) -> str:
    if text.startswith("<![CDATA[") and text.endswith("]]>"):
        text = text[9:-3].replace("&", "&amp;")
    text = _CHARACTER.sub(lambda m: _character(m[1]), text)
    return _BARE_AMPERSAND.sub("&amp;", text).replace("<", "&lt;").replace(">", "&gt;")


def _character(code: str) -> str:
    return _FORBIDDEN.sub(" ", chr(int(code[1:], 16) if code[0] == "x" else int(code)))


def _escape_free_text(text: str) -> str:
    pieces, at = [], 0
    while opening := _FREE_TEXT.search(text, at):
        end = text.find(f"</{opening[1]}>", opening.end())
        if end < 0:
            break
        pieces += [text[at : opening.end()], _escape(text[opening.end() : end])]
        at = end
    return "".join(pieces) + text[at:]


def _parse(text: str, path: Path) -> Element:
    builder, depth, elements = TreeBuilder(), 0, 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, elements
        depth, elements = depth + 1, elements + 1
        if depth > MAX_DEPTH or elements > MAX_ELEMENTS:
            raise BadAcquisition(
                f"{path}: the XML is nested deeper than {MAX_DEPTH} or has more than "
                f"{MAX_ELEMENTS} elements. No instrument writes such a method."
            )
        builder.start(tag.lower(), attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.lower())

    def refuse_entity(*_: object) -> None:
        raise BadAcquisition(f"{path}: XML entities are refused. No instrument declares any.")

    parser = expat.ParserCreate("utf-8")  # overrides the declaration, which is often wrong
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = refuse_entity
    parser.Parse(text.encode(), True)
    return builder.close()
