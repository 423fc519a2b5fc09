"""The local area networks of Iglehart and Shedler (1983), Examples 1 to 3.

Each module defines:

- `REQUIRED` and `OPTIONAL`: the keys of its model file, the former with an example value each;
- `read`, which checks their values and returns an instance of its `PARAMETERS` class;
- `build`, which makes the `Model` from that.

One cached compilation serves all parameters, so an event's functions must read sizes from the state, and never from an
enclosing scope.
"""

from types import ModuleType

from tracesim.gsmp.networks import bus, slotted_ring, token_ring

BUILT_IN: dict[str, ModuleType] = {"token-ring": token_ring, "slotted-ring": slotted_ring, "bus": bus}
