"""Tidy tables, their folder on disk, and comparisons between designs."""
