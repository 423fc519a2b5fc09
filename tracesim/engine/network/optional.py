"""Leaving out the code for features that a model does not have."""

from typing import Any

from numba import types
from numba.extending import intrinsic


@intrinsic
def only_with(_: Any, feature: Any, condition: Any) -> Any:
    """Return the condition or, if `feature` is None, a constant False, so that what depends on it is left out."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return context.get_constant(types.boolean, False) if feature == types.none else values[1]

    return types.boolean(feature, types.boolean), generate
