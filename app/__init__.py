"""Spectrec: a recommendation service with nothing to tune."""
