"""Many runs at once: sweeps, chaos and the experiments."""
