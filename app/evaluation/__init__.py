"""Measuring a model on ratings or events from files, through the code that the service runs."""
