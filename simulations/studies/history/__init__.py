"""Holding a case against what really happened: backtests, and fitting bids to actual prices."""
