"""`icrphase run`: the main loop, and the parts together.

main.py starts the watcher, the sockets and the page. dispatch.py takes each complete folder to a
worker, in lanes that keep a spectrum from waiting behind a long run. The checks of `doctor` and the
simulated instrument of `demo` are here too.
"""
