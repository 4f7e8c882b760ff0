"""The Mesa model, and the runs and expectations made with it."""
