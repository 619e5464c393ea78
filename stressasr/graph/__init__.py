"""L, G, LG, their storage and their expansion."""
