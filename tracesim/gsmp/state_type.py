"""The state as a model's functions see it when they are compiled.

The type knows the variables' names but not the arrays' sizes, so that one compilation serves every size.
"""

import hashlib
from typing import Any

from numba import types
from numba.core import cgutils, ir
from numba.core.errors import TypingError
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from tracesim.gsmp.declarations import DeclaredVariable


class StateType(types.Type):
    """The numba type of `s`. Its name depends only on the variables, so that cached code can be found again."""

    def __init__(self, variables: list[DeclaredVariable], writable: bool) -> None:
        self.positions = {variable.name: n for n, variable in enumerate(variables)}
        array = types.Array(types.int64, 1, "C", readonly=not writable)
        self.members = {variable.name: array if variable.is_array else types.int64 for variable in variables}
        self.writable = writable
        super().__init__(f"State_{hashlib.sha256(repr((self.members, writable)).encode()).hexdigest()[:16]}")


@register_model(StateType)
class _Pointers(models.StructModel):
    def __init__(self, manager: Any, state: StateType) -> None:
        super().__init__(manager, state, [(name, types.CPointer(types.int64)) for name in ("values", "starts")])


@infer_getattr
class _Members(AttributeTemplate):
    key = StateType

    def generic_resolve(self, state: StateType, name: str) -> Any:
        return state.members.get(name)


def _address_and_size(context: Any, builder: Any, state: StateType, value: Any, name: str) -> tuple[Any, Any]:
    pointers = cgutils.create_struct_proxy(state)(context, builder, value=value)
    start, end = (
        builder.load(builder.gep(pointers.starts, [cgutils.intp_t(state.positions[name] + n)])) for n in (0, 1)
    )
    return builder.gep(pointers.values, [start]), builder.sub(end, start)


@lower_getattr_generic(StateType)
def _get(context: Any, builder: Any, state: StateType, value: Any, name: str) -> Any:
    address, size = _address_and_size(context, builder, state, value, name)
    if state.members[name] == types.int64:
        return builder.load(address)
    array = context.make_array(state.members[name])(context, builder)
    item = cgutils.intp_t(types.int64.bitwidth // 8)
    context.populate_array(array, data=address, shape=[size], strides=[item], itemsize=item, meminfo=None)
    return array._getvalue()


@lower_setattr_generic(StateType)
def _set(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    state = signature.args[0]
    if not state.writable:
        raise TypingError(f"only an event's transition may change '{name}'")
    if state.members[name] != types.int64:
        raise TypingError(f"'{name}' is an array, so assign to its members, as in s.{name}[:] = 0")
    builder.store(values[1], _address_and_size(context, builder, state, values[0], name)[0])


def state_view(variables: list[DeclaredVariable], writable: bool) -> Any:
    """Return `view(values, starts)` for compiled code. It makes a state from the values and the variables' offsets."""
    state = StateType(variables, writable)

    @intrinsic
    def view(_: Any, values: Any, starts: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arrays: Any) -> Any:
            pointers = cgutils.create_struct_proxy(state)(context, builder)
            pointers.values, pointers.starts = (
                context.make_array(kind)(context, builder, array).data
                for kind, array in zip(signature.args, arrays, strict=True)
            )
            return pointers._getvalue()

        return state(values, starts), generate

    return view


def refuse_truncation(dispatcher: Any) -> None:
    """Raise if a compiled function stores a float as a whole number, which numba would silently truncate."""
    for compiled in dispatcher.overloads.values():
        kinds = compiled.type_annotation.typemap
        for statement in compiled.type_annotation.calltypes:
            if isinstance(statement, ir.SetAttr | ir.SetItem | ir.StaticSetItem):
                target, value = kinds[statement.target.name], kinds[statement.value.name]
                whole = isinstance(target, StateType) or getattr(target, "dtype", None) == types.int64
                if whole and isinstance(getattr(value, "dtype", value), types.Float):
                    raise TypingError("a float is stored as a whole number", loc=statement.loc)
