"""The SQLite store: phase functions and the ledger of jobs."""
