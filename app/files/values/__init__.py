"""Parsing and writing each type of value."""
