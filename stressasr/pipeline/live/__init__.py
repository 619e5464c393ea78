"""Recognition of audio that is still coming."""
