"""Second passes. Each is a `Rescorer`."""
