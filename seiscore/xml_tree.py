"""Parsing XML within limits, and finding an element of a file again later."""

import codecs
import io
import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import BinaryIO, TextIO, cast
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

from seiscore.errors import SeiscoreError
from seiscore.tables import decode_text

NAMESPACE = "http://www.fdsn.org/xml/station/1"
OWN_NAMESPACE = "urn:seiscore:stationxml:1"
MAX_DEPTH = 32
MAX_OPEN_ELEMENTS = 1_000_000
"""Elements in one station, or outside all stations."""
MAX_TOKEN_CHARACTERS = 16 << 20
"""Of a tag, a text or a comment."""

_PIECE_CHARACTERS = 1 << 16


def _events(read: Callable[[int, int], str], name: str, kind: str) -> Iterator[tuple[str, Element]]:
    """The start and the end of each element. `read` gives so many characters from a place on."""
    parser: XMLPullParser[Element] = XMLPullParser(("start", "end"))
    at, size = 0, _PIECE_CHARACTERS
    while piece := read(at, size):
        if size > MAX_TOKEN_CHARACTERS // 2:
            raise SeiscoreError(
                f"{name}: a tag, text or comment is longer than {MAX_TOKEN_CHARACTERS >> 20} MiB; "
                f"is this {kind}?"
            )
        parser.feed(piece)
        # Expat reads an unfinished comment or tag again with each piece, so pieces grow until it ends.
        at, size = at + size, 2 * size
        for event in cast(Iterator[tuple[str, Element]], parser.read_events()):
            size = _PIECE_CHARACTERS
            yield event
    parser.close()
    yield from cast(Iterator[tuple[str, Element]], parser.read_events())


def _broken(name: str, error: ParseError) -> SeiscoreError:
    cause = str(error).partition(": line")[0]
    return SeiscoreError(f"{name}, line {error.position[0]}: broken XML ({cause}); mend it or fetch it again")


def text_stream(file: BinaryIO) -> TextIO:
    """The text of XML or JSON of any length: UTF-8, unless its start shows that it is not."""
    head, encoding = file.read(_PIECE_CHARACTERS), "utf-8-sig"
    file.seek(0)
    declared = re.match(
        rb"\s*<\?xml[^>]*encoding=.((?:iso|latin|windows|cp|gb)[\w-]+)", head[:200], re.IGNORECASE
    )
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in head[:2]:
        encoding = "utf-16-le" if head[0] else "utf-16-be"
    elif declared and (head.isascii() or "\ufffd" in head.decode(errors="replace")[:-1]):
        with suppress(LookupError):
            encoding = codecs.lookup(declared[1].decode()).name
    return io.TextIOWrapper(file, encoding, errors="replace")


def stream_records(file: BinaryIO, name: str, namespaces: re.Pattern[str]) -> Iterator[tuple[str, Element]]:
    """Each grandchild of the root once it is complete, after its parent's tag. None stays in memory.

    Tags come without the namespaces that fit the pattern.
    """
    text, tail = text_stream(file), ""

    def read(at: int, size: int) -> str:
        nonlocal tail
        piece = text.read(size)
        if "<!DOCTYPE" in tail + piece:  # the only place where entities can be defined
            raise SeiscoreError(f"{name}: it has a DOCTYPE, which a catalogue never needs; is it a web page?")
        tail = piece[-8:]
        return piece if at else piece.lstrip() or piece

    ancestors: list[Element] = []
    plain_tags: dict[str, str] = {}
    held = 0
    try:
        for event, element in _events(read, name, "a catalogue"):
            if event == "start":
                tag = element.tag
                element.tag = plain_tags.get(tag) or plain_tags.setdefault(tag, namespaces.sub("", tag))
                ancestors.append(element)
                held += 1
                if len(ancestors) > MAX_DEPTH or held > MAX_OPEN_ELEMENTS:
                    raise SeiscoreError(
                        f"{name}: elements nest more than {MAX_DEPTH} deep, or an event has "
                        f"more than {MAX_OPEN_ELEMENTS:,} of them; is this a catalogue?"
                    )
                continue
            ancestors.pop()
            if len(ancestors) == 2:
                held = 0
                ancestors[1].remove(element)
                yield ancestors[1].tag, element
    except ParseError as error:
        raise _broken(name, error) from None
    finally:
        text.close()


class Document:
    """A StationXML file. Only its bytes stay in memory, until someone asks for `root`."""

    def __init__(self, data: bytes, name: str) -> None:
        self._data, self.name = data, name
        self._children: dict[tuple[Element, str], list[Element]] = {}

    def walk(self) -> Iterator[tuple[list[Element], Element]]:
        """Each station once it is complete, then the root, each after its ancestors.

        Tags of the StationXML namespace come without it.
        """
        text, prefix = self._text(), f"{{{NAMESPACE}}}"
        ancestors: list[Element] = []
        plain_tags: dict[str, str] = {}
        held = 0
        try:
            for event, element in _events(lambda at, size: text[at : at + size], self.name, "StationXML"):
                if event == "start":
                    tag = element.tag
                    element.tag = plain_tags.get(tag) or plain_tags.setdefault(tag, tag.removeprefix(prefix))
                    ancestors.append(element)
                    held += 1
                    if len(ancestors) > MAX_DEPTH or held > MAX_OPEN_ELEMENTS:
                        raise SeiscoreError(
                            f"{self.name}: elements nest more than {MAX_DEPTH} deep, or a station has "
                            f"more than {MAX_OPEN_ELEMENTS:,} of them; is this StationXML?"
                        )
                    continue
                ancestors.pop()
                if not ancestors or (len(ancestors) == 2 and element.tag == "Station"):
                    held = 0
                    yield ancestors, element
        except ParseError as error:
            raise _broken(self.name, error) from None

    @cached_property
    def root(self) -> Element:
        """The whole tree."""
        return [element for _, element in self.walk()][-1]

    def children(self, parent: Element, tag: str) -> list[Element]:
        """Those of an element of `root`, which are searched for only once."""
        if (parent, tag) not in self._children:
            self._children[parent, tag] = parent.findall(tag)
        return self._children[parent, tag]

    def _text(self) -> str:
        text = None
        # An editor that saves a file as UTF-8 leaves its declaration as it was.
        with suppress(UnicodeDecodeError):
            text = None if b"\0" in self._data[:8] else self._data.decode("utf-8-sig")
        if text is None and (declared := re.match(rb"\s*<\?xml[^>]*encoding=.([\w-]+)", self._data[:200])):
            with suppress(LookupError, ValueError):
                text = self._data.decode(declared[1].decode())
        text = decode_text(self._data, self.name) if text is None else text
        if "<!DOCTYPE" in text:  # the only place where entities can be defined
            raise SeiscoreError(
                f"{self.name}: it has a DOCTYPE, which StationXML never needs; is it a web page?"
            )
        return text.lstrip()


@dataclass(frozen=True, slots=True)
class ElementPath:
    """Where an element is in a document."""

    document: Document
    path: tuple[tuple[str, int], ...]
    """From the root down: a tag, and which of the children with that tag."""

    def element(self) -> Element:
        """The element, which must not be changed."""
        element = self.document.root
        for tag, index in self.path:
            element = self.document.children(element, tag)[index]
        return element

    def parent(self) -> "ElementPath":
        """The element above."""
        return ElementPath(self.document, self.path[:-1])

    def child(self, tag: str, index: int) -> "ElementPath":
        """An element below."""
        return ElementPath(self.document, (*self.path, (tag, index)))


def number_in(element: Element) -> float:
    """An element's text as a finite number."""
    try:
        number = float(element.text or "")
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise SeiscoreError(f"{element.tag} is {(element.text or '')[:40]!r}, which is not a number")
    return number


def optional_number(parent: Element, tag: str) -> float | None:
    """A child's number; None if the child is absent, empty or NaN."""
    child = parent.find(tag)
    return None if child is None or (child.text or "").strip().lower() in ("", "nan") else number_in(child)


def add(parent: Element, tag: str, value: object = None) -> Element:
    """Append a child, with `value` as its text."""
    child = Element(tag)
    child.text = None if value is None else legal_text(str(value))
    parent.append(child)
    return child


def legal_text(text: str) -> str:
    """Text without the control characters that XML cannot hold."""
    return text if text.isprintable() else re.sub("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", " ", text)


def name_namespaces(root: Element) -> None:
    """Give each foreign namespace a prefix; ObsPy cannot read the `ns0` that ElementTree would choose."""
    prefixes = {"http://www.w3.org/XML/1998/namespace": "xml", OWN_NAMESPACE: "seiscore"}
    declared = {}

    def prefixed(name: str) -> str:
        if not name.startswith("{"):
            return name
        namespace, _, local = name[1:].rpartition("}")
        prefix = prefixes.setdefault(namespace, f"extra{len(prefixes) - 1}")
        declared[f"xmlns:{prefix}"] = namespace
        return f"{prefix}:{local}"

    for element in root.iter():
        element.tag = prefixed(element.tag)
        element.attrib = {prefixed(name): value for name, value in element.items()}
    root.attrib.update(declared)
