"""XML as a stream of elements, with entities off."""

import zlib
from collections.abc import Container, Iterator
from math import isfinite
from pathlib import Path
from typing import NamedTuple
from xml.sax import ContentHandler, SAXParseException
from xml.sax.xmlreader import AttributesImpl

from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from gmlkm.errors import InputError
from gmlkm.readers.tables.text import open_bytes

LARGEST_XML_BYTES = 4 << 30  # unpacked
_PIECE_BYTES = 1 << 16


class Element(NamedTuple):
    """A start tag. `depth` is 0 for the root. `content` fills with its text as the file is read."""

    tag: str
    attributes: dict[str, str]
    depth: int
    line: int
    content: list[str]

    def text(self, name: str) -> str:
        """An attribute that must be there."""
        if not (value := self.attributes.get(name, "").strip()):
            raise self.error(f"has no {name}.")
        return value

    def number(self, name: str) -> float:
        """An attribute that must be a finite number."""
        text = self.text(name)
        try:
            if isfinite(value := float(text)):
                return value
        except ValueError:
            pass
        raise self.error(f"has {name}={text!r}, which is not a number.")

    def error(self, message: str) -> InputError:
        return InputError(f"line {self.line}: <{self.tag}> {message}")


def elements(path: Path, *, with_text: Container[str] = ()) -> Iterator[Element]:
    """Every element of a file, which may be compressed, in the order that they start.

    Only the tags `with_text` get any content.
    """
    parser = create_parser(forbid_entities=True, forbid_external=True)
    started: list[Element] = []

    class Handler(ContentHandler):
        depth = 0
        content: list[str] | None = None

        def startElement(self, name: str, attrs: AttributesImpl) -> None:  # noqa: N802
            started.append(
                Element(name, dict(attrs.items()), self.depth, parser.getLineNumber(), [])
            )
            self.content = started[-1].content if name in with_text else None
            self.depth += 1

        def endElement(self, name: str) -> None:  # noqa: N802
            self.depth, self.content = self.depth - 1, None

        def characters(self, content: str) -> None:
            if self.content is not None:
                self.content.append(content)

    parser.setContentHandler(Handler())
    try:
        with open_bytes(path) as file:
            piece = file.read(_PIECE_BYTES).lstrip(b" \t\r\n") or b" "
            while piece:
                if max(path.stat().st_size, file.tell()) > LARGEST_XML_BYTES:
                    raise InputError("is over 4 GB, the limit for XML. Cut it to the area needed.")
                parser.feed(piece)
                yield from started
                started.clear()
                piece = file.read(_PIECE_BYTES)
        parser.close()
        yield from started
    except DefusedXmlException:
        raise InputError("declares XML entities, which are never read. Remove them.") from None
    except SAXParseException as error:
        raise InputError(
            f"line {error.getLineNumber()}: {error.getMessage()}. The file is not XML, is cut "
            "short, or is not in the encoding that it declares."
        ) from None
    except InputError:
        raise
    except (ValueError, LookupError) as error:
        raise InputError(f"has an encoding that cannot be read ({error}). Use UTF-8.") from None
    except (EOFError, zlib.error) as error:
        raise InputError(f"is damaged or cut short ({error}).") from None


def root_tag(path: Path) -> str | None:
    """The root of an XML file, or None for any other file."""
    with open_bytes(path) as file:
        try:
            start = file.read(200)
        except (EOFError, zlib.error):
            return None
    if not start.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<"):
        return None
    return next(elements(path)).tag
