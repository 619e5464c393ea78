"""Dictionaries, syllables, stress marks, G2P and language packs."""
