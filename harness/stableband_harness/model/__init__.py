"""What a run is made of: its settings and timers, the verbs of a scenario, the world that they change, and the result."""
