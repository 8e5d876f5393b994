"""`rto calibrate`: from history to steady-state limits, sigmas, biases, parameters and lags."""
