"""A network that stays up: its live page, the routes behind it, and the way for other commands to reach it."""
