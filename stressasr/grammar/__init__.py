"""N-gram models and grammars."""
