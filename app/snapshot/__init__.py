"""The immutable result of a refit, and the format in which it is stored."""

from app.snapshot.contents import Snapshot
from app.snapshot.encoding import UnreadableSnapshot, decode, encode
from app.snapshot.report import Outlier, Report
from app.snapshot.vocabulary import Vocabulary

__all__ = ["Outlier", "Report", "Snapshot", "UnreadableSnapshot", "Vocabulary", "decode", "encode"]
