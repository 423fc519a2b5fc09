"""The network engine: one compiled event loop, driven by tables, so that a new network needs no compilation."""
