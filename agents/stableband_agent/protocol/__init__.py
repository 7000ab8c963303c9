"""The protocols, as pure state machines: the time and a message go in; messages and events come out."""
