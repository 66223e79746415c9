"""Stream XML in constant memory. Nothing is fetched, and no entity is expanded."""

import re
from collections.abc import Iterable, Iterator
from typing import IO, Any

from lxml import etree

from storage.errors import DumpError, TruncatedError

CHUNK_BYTES = 1 << 16
BEFORE_THE_DECLARATION = re.compile(rb"\A(?:\xef\xbb\xbf)?(?:\s|<\?xml-[^>]*>|<!--.*?-->)+(?=<\?xml\s)", re.DOTALL)


def elements(file: IO[bytes], tags: Iterable[str]) -> Iterator[Any]:
    """Yield each element with one of these names, in any namespace, once it is whole. It is emptied afterwards."""
    # Leave collect_ids alone: turning it off makes libxml2 load the external DTD after all.
    parser: Any = etree.XMLPullParser(
        events=("end",),
        tag=[f"{{*}}{tag}" for tag in tags],
        resolve_entities=False,
        load_dtd=False,
        no_network=True,
        remove_comments=True,
        remove_pis=True,
        remove_blank_text=True,
    )
    chunk = BEFORE_THE_DECLARATION.sub(b"", file.read(CHUNK_BYTES))
    is_checked = False
    try:
        while chunk:
            parser.feed(chunk)
            last = None
            for _, element in parser.read_events():
                is_checked = is_checked or _has_no_entities(element)
                yield element
                element.clear()
                if last is not None and (parent := last.getparent()) is not None:
                    parent.remove(last)
                last = element
            chunk = file.read(CHUNK_BYTES)
    except etree.XMLSyntaxError as error:
        raise DumpError(f"it is not well-formed XML: {error.msg}.") from error
    try:
        parser.close()
    except etree.XMLSyntaxError as error:
        raise TruncatedError(f"the XML breaks off on line {error.lineno}") from error


def name_of(element: Any) -> str:
    """An element's name without its namespace."""
    return element.tag.rpartition("}")[2]


def _has_no_entities(element: Any) -> bool:
    declarations = element.getroottree().docinfo.internalDTD
    if declarations is not None and declarations.entities():
        raise DumpError("it declares XML entities, which are never expanded. Export it without them.")
    return True
