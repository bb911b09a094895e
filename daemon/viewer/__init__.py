"""The page, and the HTTP server that joins it to the ZeroMQ sockets.

The server holds no data: it turns each route into a request to the daemon, and passes published
messages on. So the same code serves inside `run` and, on another PC, as `view`. The page itself is
in static/, and needs no internet.
"""
