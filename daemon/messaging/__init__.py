"""The ZeroMQ sockets, and the answers to requests.

One socket publishes results and heartbeats. The other answers the requests of requests.py, such as
a zoom or phasing by hand, from the store and the output folders. A message is JSON and raw arrays,
so a client needs nothing of icrphase. Start at answers.py.
"""
