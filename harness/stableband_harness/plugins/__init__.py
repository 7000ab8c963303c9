"""A user's protocol, as the harness holds it: its class, its parameters, and how both reach another process."""
