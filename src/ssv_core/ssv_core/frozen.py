"""Values that cannot be changed once they are checked, so that what is derived from them holds."""

from collections.abc import Callable
from typing import Any, NoReturn, TypeVar
from weakref import WeakValueDictionary

from ssv_core.arrays import Array

Key = TypeVar("Key")
Value = TypeVar("Value")

_CHECKED: WeakValueDictionary[tuple[str, int], Array] = WeakValueDictionary()


class FrozenDict(dict[Key, Value]):
    """A read-only `dict`. Unlike a mapping proxy, it can be pickled and copied."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("This mapping is read-only; make a new one with dataclasses.replace")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


def freeze(owner: object, name: str, checked_copy: Callable[[Any], Array]) -> None:
    """Replace a field of a frozen dataclass by a read-only copy, unless it is one already."""
    value = getattr(owner, name)
    if _CHECKED.get((name, id(value))) is not value or value is None:
        value = checked_copy(value)
        value.flags.writeable = False
        _CHECKED[name, id(value)] = value
        object.__setattr__(owner, name, value)
