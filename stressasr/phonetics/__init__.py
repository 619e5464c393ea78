"""Stress detection and confidence."""
