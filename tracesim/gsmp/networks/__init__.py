"""The local area networks of Iglehart and Shedler (1983), Examples 1 to 3.

Each module has the keys of its file (`REQUIRED`, with examples, and `OPTIONAL`), `read`, which checks them into
`PARAMETERS`, and `build`. Their compiled code is cached whatever the parameters, so an event's functions must learn
sizes from the state, and never from an enclosing scope.
"""

from types import ModuleType

from tracesim.gsmp.networks import bus, slotted_ring, token_ring

BUILT_IN: dict[str, ModuleType] = {"token-ring": token_ring, "slotted-ring": slotted_ring, "bus": bus}
