"""The kinds of model. `interface.py` says what they have in common."""

from tracesim.model.network import Network
from tracesim.model.process import Process

Model = Network | Process
