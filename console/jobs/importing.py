"""Import the engines' libraries ahead of their use, in one thread. Two that import may deadlock."""

import importlib
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress

from console.engines.registry import ENGINES


def import_engines(engines: Sequence[str], *, fits_nothing: bool = False) -> None:
    """With `fits_nothing`, no other thread may import scikit-learn meanwhile."""
    with suppress(ImportError, OSError):  # the engine will meet that too, and say so
        for engine in engines:
            ENGINES[engine].job.load()
        if set(engines) - {"rules"}:
            # LightGBM imports scikit-learn if it can, which takes a second, for classes that are not used here.
            with _hidden("sklearn") if fits_nothing and "sklearn" not in sys.modules else nullcontext():
                importlib.import_module("lightgbm")


@contextmanager
def _hidden(module: str) -> Iterator[None]:
    sys.modules[module] = None  # type: ignore[assignment]  # Python's own way to make an import fail
    try:
        yield
    finally:
        del sys.modules[module]
