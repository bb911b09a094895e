"""The ZeroMQ sockets, and the answers to requests."""
