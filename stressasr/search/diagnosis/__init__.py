"""What a reader said in the place of a text: sound by sound, and word by word."""
