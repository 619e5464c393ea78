"""Searches over the tokens of a `TextDecoder`."""
