"""Named tuples of this distribution pass between compiled functions whole.

numba takes a tuple apart at every call and puts it together in the callee. A tuple of twenty arrays is then 140
arguments, and writing the code for those took a tenth of the time of compiling.
"""

from typing import Any

from numba import types
from numba.core.datamodel import models, register_default


class _WholeTuple(models.TupleModel):
    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    def from_argument(self, builder: Any, value: Any) -> Any:
        return value


def _model(manager: Any, kind: Any) -> Any:
    # Other code in this process may have been compiled and cached with numba's own convention.
    own = kind.instance_class.__module__.partition(".")[0] in ("tracesim", "analyze")
    return (_WholeTuple if own else models.TupleModel)(manager, kind)


def pass_tuples_whole() -> None:
    register_default(types.NamedTuple)(_model)
