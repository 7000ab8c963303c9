"""Real radios: the interface, the thread that calls one, and the two drivers."""
