"""The market as a PettingZoo environment, for training agents of your own."""
