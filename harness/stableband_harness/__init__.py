"""The harness: launchers, scenarios, the simulator, traces, reports, experiments and the command line."""
