"""A tiny station's optimum, by trying every choice. It shares no code with the solvers."""

import itertools
from collections.abc import Iterator

import numpy as np

from baselines.laws.dense_lp import DenseLp
from bss_env.core.single import SingleEnv
from bss_env.station import StationDay, StationScenario

_CHARGE, _DISCHARGE = -1, -2  # A bay's jobs beside serving the customer of that number
_Jobs = tuple[tuple[int, ...], ...]


def optima(env: SingleEnv) -> dict[str, float]:
    """Try every choice of swaps and directions, with an LP for the powers."""
    scenario, day, lp = env.scenario, env.day, DenseLp()
    # A plan pays for the dearest of its method's cases of price rises.
    cases = {"optimal": day.price_rise[None], "robust": np.array([*_rise_cases(scenario, day)])}
    best = dict.fromkeys(("nominal", *cases), -np.inf)
    starts = np.broadcast_to(scenario.initial_soc, scenario.n_batteries).tolist()
    target = starts if scenario.target_soc is None else scenario.target_soc
    targets = np.broadcast_to(target, scenario.n_batteries).tolist()
    for jobs in _all_jobs(scenario, day, ()):
        for aims in set(itertools.permutations(targets)):
            profit, rows, bought, bill = _Program(scenario, day, jobs, starts, aims).parts()
            nominal = _maximum(lp, profit, rows)
            best["nominal"] = max(best["nominal"], nominal)
            for method, rises in cases.items():
                if nominal > best[method]:  # No rise lowers a bill.
                    dearer = _maximum(lp, profit, np.vstack([rows, bill - rises @ bought]))
                    best[method] = max(best[method], dearer)
    return best | {"milp": best["optimal"]}


def _rise_cases(scenario: StationScenario, day: StationDay) -> Iterator[np.ndarray]:
    """Every way in which the bands can fall on the slots."""
    rises = [0.0, *(band.rise for band in scenario.price_bands)]
    for bands in itertools.product(range(len(rises)), repeat=len(day.prices)):
        if all(bands.count(at + 1) <= band.slots for at, band in enumerate(scenario.price_bands)):
            yield np.take(rises, bands) * np.abs(day.prices)


def _last_slots(s: StationScenario, day: StationDay) -> np.ndarray:
    """In which each customer can be served."""
    return np.minimum(day.arrival_slot + s.patience_minutes // s.slot_minutes, len(day.prices) - 1)


def _all_jobs(s: StationScenario, day: StationDay, earlier: _Jobs) -> Iterator[_Jobs]:
    """Every way to give each bay a job in each of the later slots."""
    if (slot := len(earlier)) == len(day.prices):
        yield earlier
        return
    is_there = (day.arrival_slot <= slot) & (slot <= _last_slots(s, day))
    queue = sorted(set(np.flatnonzero(is_there).tolist()).difference(*earlier))
    lanes = len(queue) if s.swaps_per_slot is None else s.swaps_per_slot
    lanes = lanes if s.swap_minutes is None else int((s.slot_minutes + 1e-6) / s.swap_minutes)
    last = earlier[-1] if earlier else (_CHARGE,) * s.n_batteries
    for jobs in itertools.product([_CHARGE, _DISCHARGE, *queue], repeat=s.n_batteries):
        served = [job for job in jobs if job in queue]
        # A battery that has just come in low cannot go out. Leaving that out only saves time.
        too_soon = any(
            min(one, other) >= 0 and day.arrival_soc[one] < s.handover_soc
            for one, other in zip(last, jobs, strict=True)
        )
        if len(set(served)) == len(served) <= lanes and not too_soon:
            yield from _all_jobs(s, day, (*earlier, jobs))


def _maximum(lp: DenseLp, profit: np.ndarray, at_least_zero: np.ndarray) -> float:
    return profit[-1] + lp.maximum(profit[:-1], -at_least_zero[:, :-1], at_least_zero[:, -1])


class _Program:
    """The LP of known jobs. A term is a vector over its variables, with the constant last."""

    def __init__(
        self,
        scenario: StationScenario,
        day: StationDay,
        jobs: _Jobs,
        starts: list[float],
        aims: tuple[float, ...],
    ) -> None:
        self._s, self._day, self._hours = scenario, day, scenario.slot_minutes / 60
        slots, bays = len(jobs), scenario.n_batteries
        *others, self._peak, self._bill, self._one = np.eye(slots * (bays + 2) + bays + 3)
        self._unused, self._full = iter(others), scenario.capacity_kwh * self._one
        self._energy = [soc * self._full for soc in starts]
        self._profit = -scenario.demand_price * self._peak - self._bill
        self._rows: list[np.ndarray] = []
        self._bought = [self._play(slot, own) for slot, own in enumerate(jobs)]
        self._pay_for_queue(jobs)
        self._pay_shortfall(aims)

    def parts(self) -> tuple[np.ndarray, ...]:
        """The profit, the terms that must be at least zero, the purchases, and the rises' bill."""
        return self._profit, np.array(self._rows), np.array(self._bought), self._bill

    def _play(self, slot: int, jobs: tuple[int, ...]) -> np.ndarray:
        s, energy, full, rows = self._s, self._energy, self._full, self._rows
        most_kwh, into, out_of = s.charger_kw * self._hours, 0 * full, 0 * full
        for bay, job in enumerate(jobs):
            kwh = next(self._unused)
            rows.append(most_kwh * self._one - kwh)
            if job == _CHARGE:
                middle_soc = (energy[bay] + kwh / 2) / s.capacity_kwh
                rows += [most_kwh * share - kwh for share in self._curve_shares(middle_soc)]
                energy[bay], into = energy[bay] + kwh, into + kwh
                rows.append(full - energy[bay])
            elif job == _DISCHARGE:
                energy[bay], out_of = energy[bay] - kwh, out_of + kwh
                rows.append(energy[bay] - s.min_soc * full)
            else:
                soc = self._day.arrival_soc[job]
                rows.append(energy[bay] - max(soc, s.handover_soc) * full)
                self._profit = self._profit + s.swap_price * (energy[bay] - soc * full)
                energy[bay] = soc * full
        if s.n_chargers is not None:
            rows.append(s.n_chargers * most_kwh * self._one - into - out_of)
        self._profit = self._profit - s.wear_per_kwh * into
        return self._trade(slot, into / s.efficiency, out_of * s.efficiency)

    def _curve_shares(self, soc: np.ndarray) -> Iterator[np.ndarray]:
        points = self._s.charge_curve
        if points:
            yield points[0][1] * self._one
        for (x, y), (next_x, next_y) in itertools.pairwise(points):
            yield y * self._one + (next_y - y) / (next_x - x) * (soc - x * self._one)

    def _trade(self, slot: int, load: np.ndarray, supply: np.ndarray) -> np.ndarray:
        """Returns the kWh bought. `netted` is what the station supplies to itself."""
        s, price, per_kw = self._s, self._day.prices[slot], self._hours * self._one
        sun, netted = next(self._unused), next(self._unused) * s.one_meter
        sun_kw = s.solar_kw * self._day.solar[slot] if s.solar_kw and price >= 0 else 0.0
        bought, sold = load - netted, supply + sun - netted
        self._rows += [sun_kw * per_kw - sun, bought, sold, s.grid_limit_kw * per_kw - bought]
        self._rows.append(s.historical_peak_kw * per_kw + self._hours * self._peak - bought)
        if s.export_limit_kw is not None:
            self._rows.append(s.export_limit_kw * per_kw - sold)
        self._profit = self._profit + (price - s.export_discount) * sold - price * bought
        return bought

    def _pay_for_queue(self, jobs: _Jobs) -> None:
        s, day = self._s, self._day
        served_in = {job: slot for slot, own in enumerate(jobs) for job in own}
        for customer, last in enumerate(_last_slots(s, day)):
            hours = (served_in.get(customer, last) - day.arrival_slot[customer]) * self._hours
            cost = s.wait_price_per_hour * hours + s.lost_price * (customer not in served_in)
            self._profit = self._profit - cost * self._one

    def _pay_shortfall(self, aims: tuple[float, ...]) -> None:
        s, day = self._s, self._day
        known = day.price_forecast if len(day.price_forecast) else day.prices
        refill = max(known.mean(), 0) / s.efficiency + s.wear_per_kwh
        price = refill if s.shortfall_price == "refill" else s.shortfall_price
        for energy, soc in zip(self._energy, aims, strict=True):
            lack = next(self._unused)
            self._rows.append(lack + energy - soc * self._full)
            self._profit = self._profit - price * lack
