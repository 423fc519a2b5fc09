"""Checking what a run stores before anything relies on it.

A checksum shows only that a file is as it was written, by whatever program. Compiled code takes the numbers in a model,
a snapshot and a row as positions in arrays, without a check of its own. The rules here are those that such code needs,
and not all those of a model file: a limit that is lowered there must not lock out a stored run.
"""
