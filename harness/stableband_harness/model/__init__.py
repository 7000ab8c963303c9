"""Plain typed data: settings, timers, scenario events, the state of the world, and results."""
