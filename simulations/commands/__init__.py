"""The public calls that join computing, saving and reporting."""
