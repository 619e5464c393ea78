"""The two engines, and the reading of their best path."""
