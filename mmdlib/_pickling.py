"""The stored format: a pickle holds a call of `restore` on plain data, and no other name."""

import copyreg
from typing import Any, TypeVar

import numpy as np

FORMAT = 1

_CLASSES: dict[str, type[Any]] = {}
Class = TypeVar("Class", bound=type[Any])


def storable(cls: Class) -> Class:
    """Pickle a class by its name and its public attributes.

    A class may define `_data` and `_load` to store something else, and `_stored_as` for another
    name. These names and the keys of the data are part of the format.
    """
    kind = vars(cls).get("_stored_as", cls.__name__)

    def reduce(obj: Any) -> tuple[Any, ...]:
        public = {key: value for key, value in vars(obj).items() if not key.startswith("_")}
        data = obj._data() if hasattr(obj, "_data") else public
        arrays = {
            key: (value.dtype.str, value.shape, value.tobytes())
            for key, value in data.items()
            if isinstance(value, np.ndarray)
        }
        others = {
            key: value.item() if isinstance(value, np.generic) else value
            for key, value in data.items()
            if key not in arrays
        }
        return restore, (FORMAT, kind, others, arrays)

    _CLASSES[kind] = cls
    copyreg.pickle(cls, reduce)
    return cls


def restore(version: int, kind: str, data: dict[str, Any], arrays: dict[str, Any]) -> Any:
    """Rebuild a measure or a flow. Pickles call this; you need not."""
    if version > FORMAT or kind not in _CLASSES:
        raise ValueError(f"This pickle of a {kind} was written by a newer mmdlib; upgrade it.")
    data = data | {
        key: np.frombuffer(raw, dtype).reshape(shape) for key, (dtype, shape, raw) in arrays.items()
    }
    obj: Any = object.__new__(_CLASSES[kind])
    if hasattr(obj, "_load"):
        obj._load(**data)
    else:
        vars(obj).update(data)
    return obj


restore.__module__ = "mmdlib"
