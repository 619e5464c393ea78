"""Filterbanks, pitch and spectral tilt."""
