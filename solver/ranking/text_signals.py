"""Signals from the items' text: each item's nearest others, and its topics."""

import numpy as np

from solver.blocks import Block
from solver.ranking.item_vectors import Vectors
from solver.ranking.log import Pairs
from solver.ranking.tables import Signal, Table
from solver.text import Texts, text_neighbours, text_topics

REACH = 100


class TextSignals:
    """Computes the neighbours and topics once, since a fit builds signals on several parts of the log."""

    def __init__(self, texts: Texts) -> None:
        cosines = text_neighbours(texts)
        # Squaring the cosines lets one close match outweigh many loose ones.
        self.neighbours = Block.of(cosines.power(2))
        self._topics = text_topics(texts)

    def build(self, pairs: Pairs) -> list[Signal]:
        """Return both signals. Topics are centred on the average choice, so only a difference counts."""
        has_text = np.asarray(self._topics.any(1), np.float32)
        users = pairs.records.col_counts * has_text
        average = (users @ self._topics / max(users.sum(), 1)).astype(np.float32)
        topics = Vectors.of("topics", self._topics - average, has_text, has_text, pairs.records.col_counts)
        return [Table("text", self.neighbours, REACH), topics]
