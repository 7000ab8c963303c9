"""What a run is made of: settings and timers, a scenario's verbs, the world that they change, and the result."""
