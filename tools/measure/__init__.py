"""The accuracy figures of the docs."""
