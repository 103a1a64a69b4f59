"""Reads the units of prices and loads from names such as "Price [EUR/MWh]"."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, replace

from bss_env.data._patterns import CURRENCY, words

_IN_KILO = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}
_SPELT_OUT = {
    r"(k)ilo-?watt[- ]?hours?|(m)ega-?watt[- ]?hours?": r"\1\2wh",
    r"(k)ilo-?watts?|(m)ega-?watts?": r"\1\2w",
    r"(?<=/[km]) wh\b": "wh",
    r"w[ ·・.*-]h\b": "wh",
    "厘/(千瓦时|度|kwh)": "元/mwh",
    "兆瓦时": "mwh",
    "千瓦时|(?<=/)度|квт[ ·*.]?ч": "kwh",
    "мвт[ ·*.]?ч": "mwh",
    "兆瓦": "mw",
    "千瓦": "kw",
}
_PRICE_WORDS = (
    r"price|preis|prix|precio|prezzo|prijs|pris|cena|tarif|\b(lb?mp|rrp|hoep)\b|价|価|цена"
)
_LOAD_WORDS = r"load|demand|power|consumption|verbrauch|leistung|\blast\b|负荷"
_SOLAR_WORDS = r"solar|\bpv\b|photovolta|光伏|太陽光"
_PER = r"(?:/|per|pro|je)"
_HUNDREDTHS = (
    rf"¢(?![^ /)\]])|(?<![a-z])(?:(?:euro|us)?cents?|pence|öre|øre|rappen|paise|snt|groszy?"
    rf"|centimes?)(?![a-z])|[\[(](?:c|ct|p|rp\.?)[\])]"
    rf"|(?<![a-z])(?:c|cts?|c€|€c|€ct|p|gr|rp\.|ore|分)\.? ?{_PER}? ?[kmg]wh"
)
# Multiples that we do not convert. The user is asked for the unit instead.
_SCALED = r"\bmills?\b|10+ ?[kmg]wh|\b[kmt](?:eur|usd|[€$£])|thousand|[千厘万]"
_MULTIPLES = {r"万|(?<![\d.,])10,?000": 10_000, r"千|(?<![\d.,])1,?000|thousands?( of)?": 1000}
_CODES = {
    "EUR": "€ euro euros",
    "GBP": "£ pence",
    "INR": "₹ rs paise",
    "PLN": "zł grosz groszy",
    "CZK": "kč",
    "CNY": "元 rmb yuan 分",
    "JPY": "円 yen",
    "KRW": "₩ 원",
    "RUB": "₽ руб",
    "TRY": "₺ tl",
    "HUF": "ft",
    "RON": "lei",
    "UAH": "₴ грн",
    "ILS": "₪",
    "THB": "฿",
    "VND": "₫",
    "BRL": "r$",
    "kr": "kr öre øre",
}
_SIGNS = {sign: code for code, signs in _CODES.items() for sign in signs.split()}


@dataclass(frozen=True)
class Unit:
    name: str
    size: float  # in kWh for a price's energy, and in kW or kWh for a load
    hundredths: bool = False  # a price in cents
    is_energy: bool = False  # a load given as the energy of each interval
    currency: str | None = None

    def clashes_with(self, other: "Unit") -> bool:
        """Whether the two name different currencies. A sign such as $ may stand for several."""
        codes = {x for x in (self.currency, other.currency) if x and re.fullmatch("[A-Z]{3}", x)}
        return len(codes) > 1


def _plain(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text).lower().replace("_", " ")
    for spelt, short in _SPELT_OUT.items():
        plain = re.sub(spelt, short, plain)
    return plain


def _price_unit(text: str, is_option: bool) -> Unit | None:
    plain = _plain(text)
    sizes = set(re.findall(r"([kmg])wh", plain))
    hundredths = bool(re.search(_HUNDREDTHS, plain))
    # "Volume (MWh)" is an energy, not a price for one.
    is_price = re.search(rf"(?:{_PER}|{CURRENCY}) ?[kmg]wh|{_PRICE_WORDS}", plain) or hundredths
    if len(sizes) != 1 or not (is_price or is_option) or re.search(_SCALED, plain):
        return None
    prefix = sizes.pop()
    energy = ("k" if prefix == "k" else prefix.upper()) + "Wh"
    money_pattern = rf"(?:(?<![a-z])|(?<=price))({CURRENCY}|pence|paise|groszy?|[öø]re|分)"
    found = re.search(rf"{money_pattern}[ )\]]?{_PER}? ?[kmg]wh", plain)
    currency = _code(found[1]) if found else None
    money = "cents/" if hundredths else f"{currency}/" if currency else "per "
    return Unit(money + energy, _IN_KILO[prefix], hundredths, currency=currency)


def _load_unit(text: str, is_option: bool) -> Unit | None:
    plain = _plain(text)
    watts = r"([kmg]?)(wh?)" if is_option else r"([kmg]|(?<=[\[(]))(wh?)"
    found = set(re.findall(rf"(?<![a-z/]){watts}(?![a-z])", plain))
    if len(found) != 1 or _price_unit(text, False):
        return None
    prefix, rest = found.pop()
    name = (prefix if prefix == "k" else prefix.upper()) + rest.capitalize()
    # After a bracket or the like. "Load of a 1000 kW charger" names a rating.
    found_times = (
        n for x, n in _MULTIPLES.items() if re.search(rf"(^|[^a-z ]| in) ?({x}) ?[kmg]w", plain)
    )
    times = next(found_times, 1)
    return Unit(
        f"{times:,} {name}".removeprefix("1 "), times * _IN_KILO[prefix], is_energy=rest == "wh"
    )


def _code(sign: str) -> str:
    return _SIGNS.get(sign.rstrip("."), sign.upper())


def currency_in(text: str) -> str | None:
    """A code such as "DKK", or a sign that several currencies share: "$", "¥" or "kr"."""
    plain = f"{_plain(text)} {words(text)}"
    found = re.findall(rf"(?<![a-z])(?:{CURRENCY})(?![a-z])", plain)
    return next((_code(sign) for sign in found if sign not in ("try", "rs", "cop", "rub")), None)


def says_cents(name: str) -> bool:
    return bool(re.search(_HUNDREDTHS, _plain(name)))


@dataclass(frozen=True)
class Quantity:
    """What differs between reading prices and reading a load."""

    noun: str
    series_name: str  # states the unit, so that a result can be read again
    words: str  # the pattern of a column's name
    unit_in: Callable[[str, bool], Unit | None]  # the flag says that the text is the user's option
    column_option: str
    unit_option: str
    unit_examples: str
    zone_advice: str  # how to say that the stamps are written in a zone
    needs_unit: bool = True  # False where only the shape matters, and numbers stay as written
    first_choice: str = ""  # the pattern of a name that outranks any other, and a publisher's

    @property
    def is_price(self) -> bool:
        return self.unit_in is _price_unit


PRICE = Quantity(
    "price",
    "price per kWh",
    _PRICE_WORDS,
    _price_unit,
    "--column (price_column in a scenario)",
    "--unit (price_unit in a scenario)",
    "MWh, kWh or ct/kWh",
    "give --set price_timezone={} (source_timezone in Python)",
)
LOAD = Quantity(
    "load",
    "load in kW",
    _LOAD_WORDS,
    _load_unit,
    "--set load_column=NAME (column in Python)",
    "--set load_unit=UNIT (unit in Python)",
    "kW, MW or kWh",
    'name that zone in the heading of the times, as in "Time ({})"',
)
FORECAST = replace(
    PRICE,
    noun="price forecast",
    column_option="--set price_forecast_column=NAME",
    first_choice=r"forecast|predict|predispatch|prognos|previs|预测|予測",
)
SOLAR = replace(
    LOAD,
    noun="solar output",
    series_name="solar output",
    words=_SOLAR_WORDS,
    column_option="--set solar_column=NAME",
    needs_unit=False,
    first_choice=_SOLAR_WORDS,
)
