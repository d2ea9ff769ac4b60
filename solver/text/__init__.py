"""What the columns' text says about them, given as hashed terms."""

from solver.text.index import Profile, TextIndex
from solver.text.neighbours import text_neighbours
from solver.text.tfidf import Texts, tfidf
from solver.text.topics import text_topics

__all__ = ["Profile", "TextIndex", "Texts", "text_neighbours", "text_topics", "tfidf"]
