"""Reading and writing files of ratings, events and items.

`kinds.py` describes what each kind of file holds. `reading.py` and `writing.py` work from those descriptions.
"""

from app.files.kinds import EVENTS, ITEMS, RATINGS, FileKind
from app.files.options import FileFormat, ReadOptions
from app.files.reading import OpenFile, Source, open_file

__all__ = [
    "EVENTS",
    "ITEMS",
    "RATINGS",
    "FileFormat",
    "FileKind",
    "OpenFile",
    "ReadOptions",
    "Source",
    "open_file",
]
