"""The studies of stress, duration and semivowels."""
