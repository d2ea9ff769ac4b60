"""Predictions, lists and explanations from the loaded snapshot."""
