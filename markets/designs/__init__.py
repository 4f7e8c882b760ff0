"""The built-in designs. They import only what `tieline.markets` makes public."""
