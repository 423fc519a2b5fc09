"""Schemes. Each says where cycles may end, and whose passages count."""
