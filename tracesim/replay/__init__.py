"""The one replay of a trace: it applies rows, and so knows the state after every event.

The scan, passages written in Python and the plain columns all follow a trace through `steps.py`. Each step also keeps
a hash of the state, so whatever a trace records is part of a regeneration state.
"""
