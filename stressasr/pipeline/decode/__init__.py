"""Recognition: from audio or stored scores to words."""
