"""Acoustic models: from samples to emissions. Only this package and `training` know their kinds."""
