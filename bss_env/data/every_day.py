"""The date of what has none. It needs no pandas, so that scenarios can import it."""

import datetime as dt

EVERY_DAY = dt.date(1970, 1, 1)
"""The date that the readers give to a tariff or a profile without dates."""
