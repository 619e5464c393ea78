"""Flat start, realignment and network training."""
