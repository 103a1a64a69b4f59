"""Readers of prices, arrival logs and load curves, in the forms in which people save them.

The readers need pandas, which is slow to import, so each is loaded when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bss_env.data.arrivals import read_arrivals
    from bss_env.data.days import by_day
    from bss_env.data.inspection import inspect
    from bss_env.data.series import read_load, read_prices

__all__ = ["by_day", "inspect", "read_arrivals", "read_load", "read_prices"]

_MODULES = {
    "by_day": "days",
    "inspect": "inspection",
    "read_arrivals": "arrivals",
    "read_load": "series",
    "read_prices": "series",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
