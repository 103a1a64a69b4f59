"""Small made-up files for the readers' tests."""

import pandas as pd

# In EUR/MWh. Hour 1 is negative, and hour 2 needs a thousands separator.
PRICES = [50.25, -3.5, 1234.5, *(40.0 + hour for hour in range(3, 24))]
PER_KWH = [price / 1000 for price in PRICES]
HOURS = pd.date_range("2024-01-31", periods=24, freq="h")
HEADER = "Time,Price [€/MWh]"


def save(folder, content, name="data.csv", encoding="utf-8"):
    """Write bytes, text or a list of lines, and return the path."""
    if isinstance(content, list):
        content = "\n".join(content) + "\n"
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def day_lines(row="{time:%Y-%m-%d %H:%M},{price}", header=HEADER):
    """The made-up day. `row` may use time, price, comma (with a decimal comma) and ending."""
    rows = [
        row.format(time=time, price=price, comma=str(price).replace(".", ","), ending=time.hour + 1)
        for time, price in zip(HOURS, PRICES, strict=True)
    ]
    return [header, *rows] if header else rows


def counting(start, periods, freq="h", timezone=None):
    """Prices of 0, 1, 2 … per kWh."""
    index = pd.date_range(start, periods=periods, freq=freq, tz=timezone)
    return pd.Series(range(periods), index, dtype=float, name="price per kWh")


def lines_of(series, stamp="%Y-%m-%d %H:%M", header="time,price per kWh"):
    return [header, *(f"{time:{stamp}},{value}" for time, value in series.items())]
