"""Predictive distributions: their tables, fitting them to history, their sums, and drawing from them."""
