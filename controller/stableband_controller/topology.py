from stableband_controller.planning import *  # noqa: F403  # FORWARD
