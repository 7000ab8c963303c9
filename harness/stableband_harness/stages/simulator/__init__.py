"""The real state machines, under a virtual clock and network."""
