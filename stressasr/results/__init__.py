"""Words, syllables and phones with their times; output formats; error rates."""
