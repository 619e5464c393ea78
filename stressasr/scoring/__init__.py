"""Error rates of whole systems: references in any format, and the differences between systems."""
