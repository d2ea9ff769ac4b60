"""Reading and writing files of ratings, events and items, as `kinds.py` describes them."""

from app.files.kinds import EVENTS, ITEMS, RATINGS, FileKind
from app.files.options import FileFormat, ReadOptions
from app.files.reading import OpenFile, open_file

__all__ = ["EVENTS", "ITEMS", "RATINGS", "FileFormat", "FileKind", "OpenFile", "ReadOptions", "open_file"]
