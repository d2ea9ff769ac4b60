"""Scenarios, and the rows of one page of a site."""
