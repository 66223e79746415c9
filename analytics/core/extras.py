"""Libraries that only some users need."""

import importlib
import sys
from types import ModuleType

from analytics.core.errors import AnalysisError


def import_extra(module: str, name: str, needed_by: str) -> ModuleType:
    """Import a module of the optional extra `name`, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise AnalysisError(
            f"{needed_by} needs the extra '{name}'. In cellwatch's checkout, run: "
            f"{sys.executable} -m pip install '.[{name}]'"
        ) from error
