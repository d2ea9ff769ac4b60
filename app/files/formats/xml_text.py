"""Reading XML whose records are elements such as `item`, as in RSS and Atom feeds."""

from collections.abc import Iterator
from itertools import chain
from typing import Any, NoReturn
from xml.parsers import expat

from app.domain.errors import Invalid
from app.files.formats.text import Text

_RECORDS = ("item", "entry", "product", "offer", "variant", "order", "line", "line_item", "row", "record")
_DEEPEST = 32


def xml_records(text: Text) -> Iterator[tuple[int, Any]]:
    """Yield each record with its line. Its attributes and children are its fields."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    path: list[tuple[str, int, dict[str, Any], list[str]]] = []  # name, line, fields and text
    finished: list[tuple[int, Any]] = []

    def refuse(cause: str) -> NoReturn:
        raise Invalid.at(f"line {parser.CurrentLineNumber}", cause, "Download it again, or save it as CSV.")

    def start(name: str, attributes: dict[str, str]) -> None:
        if name.lower() == "html" or len(path) == _DEEPEST:
            refuse("the XML is nested too deeply" if path else "the file is a web page, not a table")
        path.append((name.rpartition(":")[2].lower(), parser.CurrentLineNumber, attributes, []))

    def end(_: str) -> None:
        name, line, fields, parts = path.pop()
        value: Any = "".join(parts).strip() or fields or None
        if len(fields) == 1 and isinstance(lines := next(iter(fields.values())), list):
            value = lines  # as in <items><item>
        if any(above[0] in _RECORDS for above in path):
            known = path[-1][2].setdefault(name, [] if name in _RECORDS else value)
            if known != value:
                path[-1][2][name] = [*known, value] if isinstance(known, list) else [known, value]
        elif name in _RECORDS:
            finished.append((line, fields))
            for above in path:
                above[3].clear()  # the spaces between records

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda data: path[-1][3].append(data)
    parser.EntityDeclHandler = lambda *_: refuse("the XML declares entities, which are not read")
    held = count = 0
    for block in chain(text.blocks(), [""]):
        try:
            parser.Parse(block if held or count else block.lstrip(), not block)
        except expat.ExpatError as error:
            refuse(f"the file is a web page, or XML that is cut off or damaged ({error})")
        held, count = 0 if finished else held + len(block), count + len(finished)
        if held > text.limit:
            raise text.too_long("a record")
        yield from finished
        finished.clear()
    if not count:
        refuse("the file is a web page, or XML without elements named item, entry, product, order or row")
