from stableband_agent.net.endpoints import *  # noqa: F403  # FORWARD

Attachment = ConnectionConfig  # noqa: F405
