"""The 13-node network of Nguyen and Dupuis (1984), with the trips of Lu et al., Table 1.

Lu et al. give no times or capacities. These are assumptions.
"""

import numpy as np

from bss_env.data.networks import Roads

# From, to, minutes when empty, vehicles an hour
_LINKS = (
    (1, 5, 7, 540), (1, 12, 9, 360), (4, 5, 9, 360), (4, 9, 12, 420), (5, 6, 3, 600),
    (5, 9, 9, 360), (6, 7, 5, 600), (6, 10, 13, 300), (7, 8, 5, 300), (7, 11, 9, 360),
    (8, 2, 9, 540), (9, 10, 10, 360), (9, 13, 9, 360), (10, 11, 6, 480), (11, 2, 9, 360),
    (11, 3, 8, 480), (12, 6, 7, 300), (12, 8, 14, 300), (13, 3, 11, 360),
)  # fmt: skip
# Origin, destination, EVs an hour. They are 30% of all trips.
_EV_TRIPS = ((1, 2, 100), (1, 3, 100), (4, 2, 100), (4, 3, 100), (5, 3, 50), (6, 2, 50))
_PLACES = {
    1: (1, 3), 12: (2, 3), 4: (0, 2), 5: (1, 2), 6: (2, 2), 7: (3, 2), 8: (4, 2),
    9: (1, 1), 10: (2, 1), 11: (3, 1), 2: (4, 1), 13: (2, 0), 3: (3, 0),
}  # fmt: skip


def nguyen_dupuis() -> Roads:
    tail, head, minutes, capacity = np.array(_LINKS).T
    origin, destination, evs = np.array(_EV_TRIPS).T
    ones = np.ones(len(_LINKS))
    return Roads(
        *(tail, head, capacity * ones, minutes * ones, 0.15 * ones, 4 * ones, 0 * ones),
        *(origin, destination, evs / 0.3),
        places={node: (float(x), float(y)) for node, (x, y) in _PLACES.items()},
    )
