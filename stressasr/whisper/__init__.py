"""Whisper (Radford et al. 2023), frozen: its checkpoints, encoder, decoder and tokens."""
