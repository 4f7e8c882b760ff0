"""What is uncertain in a case: fitted forecast errors, their coverage, and the random draws."""
