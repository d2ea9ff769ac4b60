"""The immutable result of a refit, and the format in which it is stored."""

from app.snapshot.contents import Outlier, Report, Snapshot, Suspect, Vocabulary
from app.snapshot.encoding import UnreadableSnapshot, decode, encode

__all__ = [
    "Outlier",
    "Report",
    "Snapshot",
    "Suspect",
    "UnreadableSnapshot",
    "Vocabulary",
    "decode",
    "encode",
]
