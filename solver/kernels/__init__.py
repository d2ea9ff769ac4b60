"""Compiled loops over sparse blocks and dense arrays. Each has a plain NumPy twin in the tests."""
