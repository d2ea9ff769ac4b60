"""Compiled loops over blocks of ratings. Each has a plain NumPy twin in the tests."""
