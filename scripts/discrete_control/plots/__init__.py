"""Figures, each saved with the numbers it shows."""
