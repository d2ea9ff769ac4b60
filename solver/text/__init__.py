"""What the columns' text says about them, given as hashed terms."""

from solver.text.neighbours import text_neighbours
from solver.text.tfidf import Texts, tfidf

__all__ = ["Texts", "text_neighbours", "tfidf"]
