"""Streams the elements of a large XML file, one small element at a time."""

import re
from collections.abc import Collection, Iterator
from typing import Any
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

from mod_fusion.errors import InputError
from mod_fusion.ingest.roads.files import RoadFile
from mod_fusion.ingest.sources import Source

MAX_DEPTH = 64
MAX_ELEMENT_LETTERS = 16 * 2**20
MAX_CHILDREN = 100_000

_SLICE = 2**18
_PROLOGUE = re.compile(r"<!--.*?(?:-->|\Z)|<[?!][^>]*>?|<(?:\w+:)?([\w.-]+)", re.DOTALL)


def root_tag(source: Source) -> str | None:
    """The name of an XML file's outermost element."""
    text = source.head_text.lstrip()
    tags = (found[1] for found in _PROLOGUE.finditer(text) if found[1])
    return next(tags, None) if text.startswith("<") else None


def xml_text(source: Source) -> Iterator[str]:
    """An XML file's decoded text in pieces, without its now outdated encoding declaration."""
    pieces = source.decoded()
    start = re.sub(r"^\s*<\?xml.*?\?>", "", next(pieces), count=1, flags=re.DOTALL)
    if "<!ENTITY" in start:
        raise InputError(f"{source.name}: declares XML entities, which no road file needs")
    yield start
    yield from pieces


def xml_elements(
    file: RoadFile, form: str, tags: Collection[str], opening: Collection[str] = ()
) -> Iterator[Element]:
    """Yield each outermost element that has one of these tags, complete, and then free it.

    One with a tag in `opening` is given as it starts, for its attributes. Tags lose their
    namespace. `form` names the format in errors.
    """
    parser: Any = XMLPullParser(("start", "end"))
    parents: list[Element] = []
    wanted: Any = None
    letters = 0
    try:
        with file.open() as source:
            for piece in xml_text(source):
                for at in range(0, len(piece), _SLICE):
                    parser.feed(piece[at : at + _SLICE].rstrip("\x1a\0"))
                    letters += _SLICE
                    for event, element in parser.read_events():
                        if event == "start":
                            element.tag = element.tag.rpartition("}")[2]
                            parents.append(element)
                            if len(parents) > MAX_DEPTH:
                                raise ParseError(f"elements are nested more than {MAX_DEPTH} deep")
                            if wanted is None and element.tag in tags:
                                wanted = element
                            elif wanted is None and element.tag in opening:
                                yield element
                            continue
                        parents.pop()
                        if element is wanted:
                            yield element
                            wanted = None
                        if wanted is None and parents:
                            del parents[-1][:]
                            letters = 0
                    if letters > MAX_ELEMENT_LETTERS:
                        raise ParseError(f"an element is over {MAX_ELEMENT_LETTERS // 2**20} MB")
                    if any(len(parent) > MAX_CHILDREN for parent in parents):
                        raise ParseError(f"an element holds over {MAX_CHILDREN:,} others")
        parser.close()
    except ParseError as error:
        raise InputError(f"{file.name}: not valid {form}: {error}") from error
