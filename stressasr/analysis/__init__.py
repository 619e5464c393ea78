"""Steps that add to aligned words: confidence, stress, and measurements of phones."""
