"""The checks of a case, the same for one that is read from files and one that is made in Python."""
