"""Parsing each type of value."""
