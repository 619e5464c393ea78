"""Word lattices, and how they are built from what either engine kept."""
