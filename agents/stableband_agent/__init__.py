"""One cell: wire messages, protocol state machines and the ZeroMQ runner."""
