"""Acoustic scorers and the model folder."""
