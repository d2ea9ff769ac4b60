"""Deciding which column plays which role."""
