"""Transcripts: one reader for each format, all giving segments with times and speakers."""
