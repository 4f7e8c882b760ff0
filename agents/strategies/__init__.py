"""The built-in bidding strategies."""
