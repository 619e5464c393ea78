"""The model folder, its settings, and its compiled graphs with their cache."""
