"""The one way through: audio, segments, emissions, a hypothesis, rescorers, annotation, a result."""
