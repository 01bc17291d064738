"""Mistakes in a declaration, which may be a user's, as bad input that names its place."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from cdd_fem.errors import CddError, InputError
from cdd_fem.forms.declaration import Model


@contextmanager
def blaming(model: Model) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        file = getattr(sys.modules.get(type(model).__module__), "__file__", None)
        raise InputError(f"model {model.name}{describe(error, file)}") from error


def describe(error: Exception, file: str | None) -> str:
    """The last line of `file` that the error passed through, if any, and its message."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    place = f" ({file}, line {lines[-1]})" if lines else ""
    return f"{place}: {error if isinstance(error, CddError) else f'{type(error).__name__}: {error}'}"
