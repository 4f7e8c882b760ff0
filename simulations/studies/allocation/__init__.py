"""The link study: how much of a tie-line to keep for reserve, what that saves, and who gains."""
