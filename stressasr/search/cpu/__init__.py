"""The cpu engine: a beam search on LG, compiled with numba."""
