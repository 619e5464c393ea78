"""Set-up, benchmarks and measurements. Not part of the package."""
