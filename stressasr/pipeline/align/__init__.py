"""Alignment: from a transcript and its audio to timed words."""
