"""Reading and writing files of ratings, events and items.

`kinds.py` describes what each kind of file holds. `reading.py` and `writing.py` work from those descriptions.
"""

from app.files.options import FileFormat, ReadOptions
from app.files.reading import OpenFile, Source, open_items, open_ratings, open_ratings_or_events

__all__ = [
    "FileFormat",
    "OpenFile",
    "ReadOptions",
    "Source",
    "open_items",
    "open_ratings",
    "open_ratings_or_events",
]
