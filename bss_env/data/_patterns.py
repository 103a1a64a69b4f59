"""What dates, times and numbers look like.

The patterns are for lower-case text, and are valid both for `re` and for Arrow's RE2.
"""

import functools
import re
import unicodedata

MONTH_NAMES = (
    "jan|jän",
    "feb|fév",
    "mar|mär|mrz",
    "apr|avr",
    "may|mai",
    "jun|juin",
    "jul|juil",
    "aug|aoû",
    "sep",
    "oct|okt",
    "nov",
    "dec|dez|déc",
)
_MONTH = rf"(?:{'|'.join(MONTH_NAMES)})[a-zäéû]*\.?"
_DAY = r"[0-9]{1,2}(?:st|nd|rd|th)?"
_WEEKDAY = r"(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]*\.?,? "
_DATE = "|".join(
    (
        r"[0-9]{4}[-/.年] ?[0-9]{1,2}[-/.月] ?[0-9]{1,2}[日.]?",
        r"[0-9]{1,2}[-/.] ?[0-9]{1,2}[-/.] ?(?:[0-9]{4}|[0-9]{2})",
        rf"{_DAY}\.?[-/ ]?{_MONTH},?[-/ ]?(?:[0-9]{{4}}|[0-9]{{2}})",
        rf"{_MONTH}[- ]{_DAY},?[- ][0-9]{{4}}",
        rf"[0-9]{{4}}[-/ ]{_MONTH}[-/ ][0-9]{{1,2}}",
        r"(?:19|20)[0-9]{2}(?:0[1-9]|1[0-2])[0-3][0-9]",
    )
)
_HALF_DAY = r" ?[ap]\.?m\.?"
_ASIAN_HALF_DAY = r"(?:[上下]午|午[前後]|오[전후]) ?"
_CLOCK = (
    rf"(?:{_ASIAN_HALF_DAY})?[0-9]{{1,2}}[时時点][0-9]{{1,2}}分(?:[0-9]{{1,2}}秒)?"
    rf"|{_ASIAN_HALF_DAY}[0-9]{{1,2}}(?::[0-9]{{2}}){{1,2}}"
    rf"|[0-9]{{1,2}}(?:[:.h][0-9]{{2}}(?:[:.][0-9]{{2}}(?:[.,][0-9]+)?)?(?:{_HALF_DAY})?|{_HALF_DAY})"
    r"|(?:[0-9]{2}){1,3}"
)
_ZONE_NAME = r" ?\([^)]{1,80}\)|\[[^\]]{1,40}\]"  # as JavaScript and Java add it
_OFFSET = (
    rf"(?:(?:utc|gmt)?[-+][0-9]{{2}}(?::?[0-9]{{2}})?|(?:utc|gmt)[-+][0-9]|z)(?:{_ZONE_NAME})?"
    r"|\(?(?:utc|uhr|[a-z]{2,3}t|mes?z)\)?"
)
_UNTIL = r"(?: ?[-–] ?| to | bis )[0-9][^,;|\t]*"

# A date, perhaps with a time of day, its offset from UTC and the end of its interval.
STAMP = (
    rf"^(?:{_WEEKDAY})?(?P<date>{_DATE})"
    rf"(?:(?:,? +|[t_:日]| - | at )(?P<clock>{_CLOCK}) ?(?P<offset>{_OFFSET})?(?:{_UNTIL})?)?$"
)
TIME_OF_DAY = (
    rf"^(?P<clock>[0-9]{{1,2}}(?:[:h][0-9]{{2}}(?::[0-9]{{2}}(?:[.,][0-9]+)?)?(?:{_HALF_DAY})?"
    rf"|{_HALF_DAY})) ?(?P<offset>{_OFFSET})?(?:{_UNTIL})?$"
)
# A spreadsheet's day number (1982 to 2064), or Unix time (2001 to 2033) in s or ms.
SERIAL = r"^(?:[345][0-9]{4}(?:[.,][0-9]+)?|1[0-9]{9}(?:[0-9]{3})?(?:\.[0-9]+)?)$"
# A spreadsheet holds 24:00 as its first date, or as a duration of one day.
SHEET_MIDNIGHT = r"^(1900-01-01|1899-12-31) 00:00:00(\.0+)?$|^1 day, 0:00:00$"
CURRENCY = (
    r"r\$|[$€£¥₹₩₽₺元円원]|euros?|eur|usd|cad|gbp|aud|nzd|sgd|chf|pln|dkk|nok|sek|czk|huf|ron|bgn|uah"
    r"|rub|try|zar|brl|mxn|clp|cop|cny|rmb|yuan|hkd|twd|jpy|yen|krw|inr|idr|thb|vnd|php|myr"
    r"|\b(?:ils|isk|tl|ft|lei)|грн|[₴₪฿₫]"
    r"|zł|kč|руб\.?|kr\.?|rs\.?"
)
NUMBER = (
    rf"^[-+−–(]? ?(?:{CURRENCY})? ?[-−(]?[.,]?[0-9][0-9.,'’ ]*(?:e[-+]?[0-9]+)?"
    rf" ?(?:{CURRENCY}|%)?[-)]?$"
)
# A price that brings its unit, as tariffs write it: 0.7元/度, 12 ct/kWh, 30¢
WITH_UNIT = (
    rf"^(?P<number>-?(?:{CURRENCY})? ?[0-9][0-9.,]*) ?"
    r"(?P<unit>[^0-9 /]{0,6} ?(?:/|per) ?(?:[km]wh|度|千瓦时)|¢|cents?|ct)$"
)
# What programs write for "no value". Anything else in a column of numbers is refused.
NO_VALUE = ("", "-", "--", "–", "—", "nan", "na", "<na>", "#n/a", "#nv", "null", "none", "n/e")
# Of a column, as `words` spells its name, whose numbers name things and measure nothing
ID_NAMES = (
    r"(\b(id|ptid|index|no|nr|number|code|sequence|node|zone|bus|station|site)"
    r"|编号|序号|单号|番号)$"
)


@functools.lru_cache(maxsize=8192)
def words(name: str) -> str:
    """A name as plain lower-case words: "startSoC_Dänemark [%]" is "start soc danemark %"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"So ?C(?![a-z])", "Soc", name))
    letters = unicodedata.normalize("NFKD", spaced.casefold())
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+|%", unicodedata.normalize("NFC", plain)))
