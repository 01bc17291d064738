"""Discrete lines, or their D2C output, passed to a case from Python."""

import hashlib
import pickle
from typing import Any

from cdd_fem.errors import InputError


class Given:
    """One object for each slip system. A case records it as it does a function: by name."""

    def __init__(self, key: str, given: Any) -> None:
        from cdd_fem.lines.d2c import Harmonics
        from cdd_fem.lines.elements import Lines
        from cdd_fem.lines.kernel import Smoothed

        kinds, wanted = {
            "lines": ((Lines, Harmonics), "Lines, or the output of line_harmonics"),
            "slip": ((Smoothed,), "the output of swept_slip"),
        }[key]
        self._key, self._items = key, tuple(given) if isinstance(given, list | tuple) else (given,)
        if not self._items or not all(isinstance(item, kinds) for item in self._items):
            raise InputError(f"{key} takes {wanted}, which only the Python API can pass")
        digest = hashlib.sha256(pickle.dumps(self._items)).hexdigest()
        self.__qualname__ = f"{type(self._items[0]).__name__} sha256:{digest[:16]}"

    def __call__(self, index: int, count: int) -> Any:
        if len(self._items) != count:
            raise InputError(
                f"initial.{self._key} needs one entry for each of the {count} slip systems, "
                f"not {len(self._items)}."
            )
        return self._items[index]
