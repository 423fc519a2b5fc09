"""The kinds of model."""

from tracesim.model.network import Network
from tracesim.model.process import Process

Model = Network | Process
