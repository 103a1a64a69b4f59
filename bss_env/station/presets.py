"""The station's presets. Each lists the keys in which it differs from `paper`."""

from collections.abc import Mapping

PAPER_PROFILE = (
    12, 12, 12, 12, 12, 13, 15, 17, 17, 16, 14, 14, 14, 13, 13, 13, 12, 11, 9, 7, 5, 3, 2, 1,
)  # fmt: skip
# Swaps by hour on the training dates of the logs of LH0605/BSS-Simulation-System and
# Ghiara/PSS_Simulation_Platform.
_URBAN_PROFILE = (
    26, 9, 7, 2, 2, 8, 21, 59, 80, 83, 85, 77, 72, 80, 93, 73, 100, 80, 71, 86, 93, 88, 56, 43,
)  # fmt: skip
_HIGHWAY_PROFILE = (
    5, 5, 1, 1, 1, 2, 4, 9, 22, 26, 25, 30, 24, 28, 21, 28, 20, 29, 14, 22, 18, 18, 11, 10,
)  # fmt: skip
# The same on their Mondays to Fridays, and on their Saturdays and Sundays
_WEEKDAY_PROFILE = (
    12, 4, 4, 2, 1, 5, 19, 48, 54, 48, 49, 38, 47, 45, 51, 41, 57, 48, 39, 52, 56, 54, 34, 25,
)  # fmt: skip
_WEEKEND_PROFILE = (
    14, 5, 3, 0, 1, 3, 2, 11, 26, 35, 36, 39, 25, 35, 42, 32, 43, 32, 32, 34, 37, 34, 22, 18,
)  # fmt: skip
_PRESENT_DAY = {
    "capacity_kwh": 75,
    "charger_kw": 40,
    "efficiency": 0.95,
    "swaps_per_slot": 5,
    "swap_price": 0.14,
    "shortfall_price": "refill",
    "wear_price": 40,
    "cycles_at_start": 100,
    "arrival_soc": (0.1, 0.45),
}
_OPERATING = {
    "capacity_kwh": 75,
    "charger_kw": 40,
    "charge_curve": ((0.885, 1), (0.95, 0.63), (1, 0.34)),
    "efficiency": 0.95,
    "min_soc": 0.1,
    "initial_soc": 0.9,
    "patience_minutes": 15,
    "wait_price_per_hour": 7,
    "lost_price": 5,
    "one_meter": True,
    "export_discount": 0.0305,
    "swap_price": 0.13,
    "shortfall_price": 0.2,  # Much dearer, and it would pay to turn the last customers away.
    "wear_price": 40,
    "cycles_at_start": 100,
    "mean_price": 0.045,
    "arrival_soc": (0.1, 0.8),
    "arrival_soc_gamma": (3, 0.12),
}
_CITY = {
    **_OPERATING,
    "n_batteries": 22,
    "n_chargers": 12,
    "swap_minutes": 3.75,
    "grid_limit_kw": 500,
    "historical_peak_kw": 480,
    "export_limit_kw": 250,
    "price_forecast": 0.37,
    "customers_per_day": 120,
    "customers_spread": 0.07,
    "arrival_profile": _WEEKDAY_PROFILE,
}

PRESETS: Mapping[str, Mapping[str, object]] = {
    "paper": {},
    "urban": {
        **_PRESENT_DAY,
        "n_batteries": 21,
        "grid_limit_kw": 630,
        "historical_peak_kw": 500,
        "customers_per_day": 116,
        "customers_spread": 0.07,
        "arrival_profile": _URBAN_PROFILE,
    },
    "highway": {
        **_PRESENT_DAY,
        "n_batteries": 13,
        "grid_limit_kw": 315,
        "historical_peak_kw": 200,
        "customers_per_day": 31,
        "customers_spread": 0.4,
        "arrival_profile": _HIGHWAY_PROFILE,
    },
    "city": _CITY,
    "motorway": {
        **_OPERATING,
        "n_batteries": 13,
        "n_chargers": 6,
        "swap_minutes": 5,
        "grid_limit_kw": 120,
        "historical_peak_kw": 100,
        "export_limit_kw": 60,
        "solar_kw": 100,
        "customers_per_day": 31,
        "customers_spread": 0.4,
        "arrival_profile": _HIGHWAY_PROFILE,
    },
    "city-week": {
        **_CITY,
        "days": 7,
        "weekend_demand": 0.94,
        "weekend_profile": _WEEKEND_PROFILE,
    },
}
