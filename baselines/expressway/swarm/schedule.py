"""Plays the numbers of EVs that the lower and the upper level choose, by the road's own rules."""

from typing import NamedTuple

import numpy as np

from baselines.expressway.plan import Instance
from bss_env.core.compiled import inner, kernel
from bss_env.expressway.booking import (
    Book,
    book_release,
    book_swaps,
    close_book,
    emptiest,
    open_book,
    rank_of,
)
from bss_env.expressway.dynamics import (
    NOBODY,
    Hour,
    Orders,
    State,
    no_orders,
    play_hour,
    start_day,
    state_of,
)
from bss_env.expressway.params import Params


class Schedule(NamedTuple):
    """The first axis is the particle."""

    sent: np.ndarray  # [hour, kind, station], needing EVs
    carried: np.ndarray  # [hour, station], EVs served there after they release energy at `source`
    source: int


class Road(NamedTuple):
    """One environment to try schedules in."""

    batch: State
    orders: np.ndarray
    book: Book
    due: np.ndarray  # [bay], the hour in which its battery is to be handed over
    due_by_rank: np.ndarray
    to_trade: np.ndarray  # [bay], whether a sparing EV is to take it in the next hour

    @classmethod
    def empty(cls, instance: Instance) -> "Road":
        params = instance.params
        due, due_by_rank = (np.zeros(params.n_bays, dtype=np.uint16) for _ in range(2))
        to_trade = np.zeros(params.n_bays, dtype=np.bool_)
        return cls(
            State.empty(1, params), no_orders(), Book.empty(params), due, due_by_rank, to_trade
        )


@kernel
def estimate(
    instance: Instance, pace: np.ndarray, schedule: Schedule, road: Road, costs: np.ndarray
) -> None:
    """Each particle's cost, if every battery keeps the `pace` of its refill."""
    for particle in range(len(costs)):
        start(instance, road)
        costs[particle] = 0.0
        for hour in range(len(instance.price)):
            book_hour(instance, pace[hour], schedule, particle, road)
            costs[particle] -= play(instance, road)


@kernel
def start(instance: Instance, road: Road) -> None:
    state = state_of(road.batch, 0)
    start_day(instance.params, state, instance.price)
    for bay in range(len(state.level)):
        state.level[bay] = instance.level[bay]


@kernel
def play(instance: Instance, road: Road) -> float:
    state = state_of(road.batch, 0)
    now = state.tally[0].hour
    hour = Hour(instance.price[now], instance.needing[now], instance.sparing[now])
    return play_hour(instance.params, state, road.orders[0], hour)[0]


@kernel
def book_hour(
    instance: Instance, pace: np.ndarray, schedule: Schedule, particle: int, road: Road
) -> None:
    """Book the hour's EVs, say when each battery is due after that, and pace it for then."""
    params, state, book, orders = (
        instance.params,
        state_of(road.batch, 0),
        road.book,
        road.orders[0],
    )
    hour, sent, carried = state.tally[0].hour, schedule.sent[particle], schedule.carried[particle]
    open_book(params, state.level, book, orders)
    _book_swaps(params, book, orders, sent[hour])
    _book_releases(params, book, orders, instance.sparing[hour], schedule.source, carried[hour])
    close_book(params, book, orders)
    for station in range(params.n_stations):
        first, end = params.first_bay[station], params.first_bay[station + 1]
        _set_due(sent, carried, schedule.source, station, hour, road.due_by_rank[: end - first])
        trading = station == schedule.source and hour + 1 < len(sent)
        for bay in range(first, end):
            level, rank = (
                np.uint16(book.level[bay]),
                np.int64(rank_of(book, book.stations[station], bay)),
            )
            due = road.due[bay] = road.due_by_rank[rank]
            emptier = end - first - 1 - rank
            needed = (
                _needed(params.distance, carried[hour + 1], station, emptier) if trading else NOBODY
            )
            road.to_trade[bay] = needed != NOBODY
            to_needed = min(max(needed - level, 0), params.fastest, params.top - level)
            orders.power[bay] = to_needed if road.to_trade[bay] else pace[due, level]


@inner
def _book_swaps(params: Params, book: Book, orders: Orders, sent: np.ndarray) -> None:
    """EVs whose station has run out go to the nearest in their range that has not."""
    for kind in range(len(sent)):
        left = 0
        for second_choice in (False, True):
            for station in range(params.in_range[kind]):
                wanted = left if second_choice else sent[kind, station]
                booked = min(wanted, book.stations[station].stock)
                left += -booked if second_choice else wanted - booked
                brought = params.needing_level[kind] - params.distance[station]
                book_swaps(book, orders, book.stations[station], kind, brought, booked)


@inner
def _book_releases(
    params: Params,
    book: Book,
    orders: Orders,
    sparing: np.ndarray,
    source: int,
    carried: np.ndarray,
) -> None:
    """The fullest sparing EVs first, and the farthest stations."""
    kind, used = len(sparing) - 1, 0
    for there in range(params.n_stations - 1, source, -1):
        for _ in range(carried[there]):
            while kind >= 0 and used >= sparing[kind]:
                kind, used = kind - 1, 0
            if kind < 0 or not params.may_release or book.stations[there].stock == 0:
                break
            needed = params.distance[there] - params.distance[source]
            brought = params.sparing_level[kind] - params.distance[source]
            taken = emptiest(book.stations[source], needed, min(brought, params.ready))
            if taken == NOBODY:
                break
            book_release(params, book, orders, kind, source, taken, there)
            used += 1


@inner
def _needed(distance: np.ndarray, carried: np.ndarray, source: int, emptier: int) -> int:
    """The level for a battery's drive, if the emptiest make the shortest ones. Or `NOBODY`."""
    for there in range(source + 1, len(carried)):
        emptier -= carried[there]
        if emptier < 0:
            return distance[there] - distance[source]
    return NOBODY


@inner
def _set_due(
    sent: np.ndarray, carried: np.ndarray, source: int, station: int, now: int, due: np.ndarray
) -> None:
    """The fullest go out first. A battery that is released later goes out an hour after that."""
    wanted = ranked = 0
    for hour in range(now + 1, len(sent)):
        wanted += carried[hour, station]
        for kind in range(sent.shape[1]):
            wanted += sent[hour, kind, station]
        while ranked < min(wanted, len(due)):
            due[ranked] = hour
            ranked += 1
        if ranked == len(due):
            return
        for there in range(source + 1, carried.shape[1] * (station == source)):
            wanted -= carried[hour, there]
    for rank in range(ranked, len(due)):
        due[rank] = len(sent)
