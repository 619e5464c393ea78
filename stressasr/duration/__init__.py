"""Duration distributions, and the unit automata that hold them."""
