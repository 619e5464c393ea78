"""What a decoder that writes text is asked, and the tokens that it writes."""
