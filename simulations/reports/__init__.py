"""Every chart and page: of runs, of sweeps and of the paper's case study."""
