"""Turning a file of any format into a `Grid`. Libraries do the parsing."""
