"""What turns a state machine into a process: ZeroMQ sockets, the wire format and the event loop."""
