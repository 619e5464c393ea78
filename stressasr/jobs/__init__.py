"""Running one job on many utterances."""
