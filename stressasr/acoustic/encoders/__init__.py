"""Frozen encoders that other people trained, on which our networks can run."""
