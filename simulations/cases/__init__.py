"""Cases: their settings, their checks, and the folder format that holds them."""
