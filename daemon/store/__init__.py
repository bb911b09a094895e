"""The SQLite store: phase functions, the ledger of jobs, and the control charts' readings.

A function that is learned from one spectrum is offered to the next of the same pulse sequence. The
ledger says what has been processed. `Database.read` and `Database.write` run a function of the
other modules in one transaction, and hand it the connection.
"""
