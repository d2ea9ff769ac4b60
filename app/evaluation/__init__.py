"""Measuring a model on ratings from files, through the code that the service runs."""
