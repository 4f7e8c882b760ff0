"""What runs many episodes, here or on workers: runs, sweeps and the case study. Nothing here draws."""
