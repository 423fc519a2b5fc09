"""Generalized semi-Markov processes (Iglehart and Shedler 1983): what a model's Python file imports."""

from tracesim.gsmp.model import Model
from tracesim.gsmp.state import State

__all__ = ["Model", "State"]
