"""The 18-bus feeder of Grady, Samotyj and Noyola (1992), with the data of MATPOWER's `case18`.

Lu et al. do not give its generators. These are assumptions.
"""

from bss_env.data.networks.feeder import Bus, Feeder, Line, Unit

# Bus, MW, Mvar, capacitor's Mvar
_BUSES = (
    (1, 0, 0, 0), (2, 0.2, 0.12, 1.05), (3, 0.4, 0.25, 0.6), (4, 1.5, 0.93, 0.6),
    (5, 3, 2.26, 1.8), (6, 0.8, 0.5, 0), (7, 0.2, 0.12, 0.6), (8, 1, 0.62, 0), (9, 0.5, 0.31, 0),
    (20, 1, 0.62, 0.6), (21, 0.3, 0.19, 1.2), (22, 0.2, 0.12, 0), (23, 0.8, 0.5, 0),
    (24, 0.5, 0.31, 1.5), (25, 1, 0.62, 0.9), (26, 0.2, 0.12, 0), (50, 0, 0, 1.2),
)  # fmt: skip
_SUBSTATION = Bus(51, 0, 0, min_voltage=1.05, max_voltage=1.05)
# Near bus, far bus, and r, x and b in millionths of a unit on 10 MVA
_LINES = (
    (51, 50, 500, 3440, 0), (50, 1, 3120, 67530, 0), (1, 2, 4310, 12040, 35),
    (2, 3, 6010, 16770, 49), (3, 4, 3160, 8820, 26), (4, 5, 8960, 25020, 73),
    (5, 6, 2950, 8240, 24), (6, 7, 17200, 21200, 46), (7, 8, 40700, 30530, 51),
    (2, 9, 17060, 22090, 43), (1, 20, 29100, 37680, 74), (20, 21, 22220, 28770, 56),
    (21, 22, 48030, 62180, 122), (21, 23, 39850, 51600, 101), (23, 24, 29100, 37680, 74),
    (23, 25, 37270, 45930, 100), (25, 26, 11040, 13600, 118),
)  # fmt: skip
_GENERATORS = (
    Unit(5, 0.0, 3.0, -1.0, 1.0, cost=(5.0, 50.0, 0.0), ramp_mw_per_hour=1.0),
    Unit(23, 0.0, 2.0, -1.0, 1.0, cost=(10.0, 55.0, 0.0), ramp_mw_per_hour=1.0),
)

CASE18 = Feeder(
    base_mva=10.0,
    buses=(*(Bus(*row) for row in _BUSES), _SUBSTATION),
    lines=tuple(Line(near, far, r / 1e6, x / 1e6, b / 1e6) for near, far, r, x, b in _LINES),
    generators=_GENERATORS,
)
