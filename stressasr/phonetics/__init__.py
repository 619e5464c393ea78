"""Confidence, stress and landmarks, as functions of emissions; and studies of aligned speech."""
