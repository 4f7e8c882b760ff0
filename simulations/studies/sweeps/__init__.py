"""Sweeps: a grid of settings by designs by seeds, saved row by row."""
