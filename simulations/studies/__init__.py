"""Sweeps: a grid of settings by designs by seeds, on local cores or a cluster, saved as they go."""
