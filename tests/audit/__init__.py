"""The audit of reported errors. `python tests/run_audit.py` runs it.

Each module `routes_*.py` has a dict `ROUTES` from a name to a function. That takes a seeded generator, draws
one problem, solves it with the package and in a way that shares no code with it, and yields a `Finding` for
each quantity that has an error.
"""
