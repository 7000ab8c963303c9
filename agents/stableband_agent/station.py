from stableband_agent.tracing import *  # noqa: F403  # FORWARD
