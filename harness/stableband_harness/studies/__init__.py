"""Many runs at once: chaos and the experiments."""
