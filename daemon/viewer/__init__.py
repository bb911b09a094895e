"""The page, and the HTTP server that joins it to the ZeroMQ sockets."""
