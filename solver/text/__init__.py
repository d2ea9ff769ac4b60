"""What the columns' text says about them, given as hashed terms."""

from solver.text.index import Profile, TextIndex
from solver.text.similarity import text_neighbours, text_topics
from solver.text.tfidf import Texts, tfidf

__all__ = ["Profile", "TextIndex", "Texts", "text_neighbours", "text_topics", "tfidf"]
