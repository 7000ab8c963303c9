"""Protocols of the user's own: the interface that they are written against, and what loads and runs them."""
