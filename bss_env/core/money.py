"""Notices recorded prices that do not fit a scenario's other money.

A key holds money if its declared unit is "money" or starts with "per ". Presets are in dollars.
"""

import statistics
from typing import NamedTuple

import numpy as np

from bss_env.core.keys import keys_of
from bss_env.core.scenario import Scenario

# Within a factor of two of the US dollar, which is less than presets and markets differ anyway
_LIKE_DOLLARS = {"$", "USD", "CAD", "AUD", "NZD", "SGD", "EUR", "GBP", "CHF"}
_SHARED_SIGNS = {
    "$": "USD CAD AUD NZD SGD HKD TWD MXN CLP COP ARS",
    "¥": "JPY CNY",
    "kr": "DKK NOK SEK ISK",
}
_USUAL_PRICES = 0.003, 0.5  # dollars per kWh, as the mean of a market or a tariff
_TOLERANCE = 1e-6  # An amount below this is no price.


class Prices(NamedTuple):
    """Recorded prices, as a scenario would play them.

    Attributes:
        level: The mean of their absolute values per kWh, after any exchange rate.
        currency: The one that their source names, if any.
        is_converted: Whether an exchange rate was applied.
    """

    level: float
    currency: str | None
    is_converted: bool


def money_keys(scenario: Scenario) -> dict[str, float]:
    """Return the size of each of the `scenario`'s keys that holds an amount of money."""
    sizes = {
        one.name: _size(getattr(scenario, one.name))
        for one in keys_of(type(scenario))
        if (one.unit == "money" or one.unit.startswith("per "))
        and one.name not in scenario.path_keys
    }
    return {name: size for name, size in sizes.items() if size > _TOLERANCE}


def converted(scenario: Scenario, rate: float) -> dict[str, object]:
    """Return the `scenario`'s keys that hold money, with each amount multiplied by `rate`."""

    def times_rate(value: object) -> object:
        if isinstance(value, tuple | list):
            return [times_rate(one) for one in value]
        return float(f"{value * rate:.6g}") if isinstance(value, int | float) else value

    return {name: times_rate(getattr(scenario, name)) for name in money_keys(scenario)}


def misfit(
    scenario: Scenario, currency: str | None, fee_key: str | None, prices: Prices
) -> str | None:
    """Return the warning that some prices deserve, if any.

    Args:
        scenario: The one that would play them.
        currency: That of its money, or None if it does not say.
        fee_key: Its key for what a customer pays per kWh, if it has one.
        prices: What is known of them.
    """
    money, fields = money_keys(scenario), type(scenario).model_fields
    presets = [
        {name: _size(preset.get(name, fields[name].default)) for name in money}
        for preset in ({}, *scenario.presets.values())
    ]
    in_dollars = [name for name in money if any(money[name] == one[name] for one in presets)]
    written = None if prices.is_converted else prices.currency
    about = f"The prices average {prices.level:.3g}{f' {written}' if written else ''} per kWh"
    about += " after exchange_rate" * prices.is_converted
    rate = f"exchange_rate, the worth of one {prices.currency or 'unit of their money'} in"

    if currency and written and currency not in _SHARED_SIGNS.get(written, written).split():
        return f"{about}, but currency is {currency}. Give {rate} {currency}, or correct currency."
    if in_dollars and (played := currency or written) and played not in _LIKE_DOLLARS:
        also, convert = (
            ("", "leave out currency and give") if currency else (" and currency", "give")
        )
        return (
            f"{about}, but these keys are still a preset's, in dollars: {', '.join(in_dollars)}. "
            f"Set them{also} in {played}, or {convert} {rate} dollars."
        )
    ratios = [money[name] / presets[0][name] for name in money if presets[0][name]]
    low, high = (statistics.median(ratios or [1.0]) * price for price in _USUAL_PRICES)
    if money and not low <= prices.level <= high:
        return (
            f"{about}, which is far {'below' if prices.level < low else 'above'} the scenario's "
            f"other money. If their unit is mistaken, correct it or price_unit. If they are in "
            f"another currency, give {rate} {currency or 'dollars'}, or set currency and these "
            f"keys in theirs: {', '.join(in_dollars or money)}."
        )
    if fee_key and prices.level > (fee := _size(getattr(scenario, fee_key))) > 0:
        return (
            f"{about}, but a customer pays at most {fee:g} ({fee_key}), so serving one mostly "
            f"loses money. Raise {fee_key} or, if they are in another currency, give {rate} "
            f"{currency or 'dollars'}."
        )
    return None


def _size(value: object) -> float:
    """The largest amount in a key's value. A word or None has none."""
    if isinstance(value, tuple | list):
        return max(map(_size, value), default=0.0)
    return abs(float(value)) if isinstance(value, int | float | np.number) else 0.0
