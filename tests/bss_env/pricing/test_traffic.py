import dataclasses
import math

import numpy as np
import pytest

from bss_env import InputError
from bss_env.data.networks import Roads, read_roads
from bss_env.pricing import NotConvergedWarning, PricingDay, PricingScenario, assign
from bss_env.pricing.dynamics import Game
from bss_env.pricing.traffic import query, small_city
from bss_env.pricing.traffic.equilibrium import Traffic
from bss_env.pricing.traffic.network import Stops, Travel
from bss_env.pricing.traffic.query import Query
from tests.bss_env.data.test_public_files import DATA

PUBLIC = DATA / "roads"
public = pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public road networks are not here")


def roads_of(links, trips, first_thru_node=1):
    """Links are (from, to, free time, b, power), of capacity 1."""
    tail, head, free_time, b, power = np.array(links, dtype=float).T
    origin, destination, count = np.array(trips, dtype=float).T
    ones = np.ones(len(links))
    ends = (origin.astype(int), destination.astype(int), count, first_thru_node)
    return Roads(tail.astype(int), head.astype(int), ones, free_time, b, power, 0 * ones, *ends)


def quickest(roads, link_cost):
    """All pairs' least costs, by Floyd and Warshall, as a function of two node numbers."""
    cost = np.full((roads.nodes.max() + 1,) * 2, math.inf)
    np.minimum.at(cost, (roads.tail, roads.head), link_cost)
    np.fill_diagonal(cost, 0)
    for via in range(roads.first_thru_node, len(cost)):
        cost = np.minimum(cost, cost[:, [via]] + cost[[via]])
    return cost


def check_wardrop(traffic, roads, stops, travel, demand, charge_cost):
    """Cost every used route from the flows alone. Returns the most that a driver could save."""
    links, (first, flow, _, first_arc, arc) = len(roads.tail), traffic.routes_of(0)
    width, groups = links + len(stops.node), traffic.network.groups
    on_link, at_station = traffic.link_flow[0].T, traffic.station_flow[0].T
    minutes = roads.free_time * (1 + roads.b * (on_link / roads.capacity) ** roads.power)
    waits = stops.free_time + stops.queue_time * (at_station / stops.capacity) ** stops.power
    cost = np.hstack([travel.time_price * minutes, travel.time_price * waits + charge_cost.T])
    ways = [quickest(roads, row[:links]) for row in cost]
    counted = np.zeros_like(cost)
    counted[:, :links] = travel.background * roads.capacity
    worst = 0.0
    kinds = zip(groups.period.tolist(), groups.vehicle.tolist(), strict=True)
    for group, (wanted, electric) in enumerate(kinds):
        pair = group % len(roads.trips)
        start, end, choices = roads.origin[pair], roads.destination[pair], []
        for t, way in enumerate(ways):
            by_station = [
                way[start, node] + cost[t, links + m] + way[node, end]
                for m, node in enumerate(stops.node)
            ]
            if abs(t - wanted) <= travel.max_shift:
                best = min(by_station) if electric else way[start, end]
                choices.append(best + travel.shift_cost * abs(t - wanted))
        own = range(first[group], first[group + 1])
        share = travel.ev_share if electric else 1 - travel.ev_share
        assert flow[own].sum() == pytest.approx(
            roads.trips[pair] * share * demand[electric, wanted]
        )
        for route in own:
            periods, parts = np.divmod(arc[first_arc[route] : first_arc[route + 1]][::-1], width)
            (t,), driven = set(periods.tolist()), parts[parts < links]
            assert [*roads.tail[driven], end] == [start, *roads.head[driven]]
            assert len(parts) - len(driven) == electric and flow[route] >= 0
            np.add.at(counted[t], parts, flow[route])
            if flow[route] > 0:
                paid = cost[t, parts].sum() + travel.shift_cost * abs(t - wanted)
                assert paid >= min(choices) - 1e-9
                worst = max(worst, paid - min(choices))
    assert counted == pytest.approx(np.hstack([on_link, at_station]), abs=1e-8)
    return worst


def test_on_the_papers_case_no_used_route_or_period_costs_more_than_the_cheapest():
    scenario, random, shifted = PricingScenario(), np.random.default_rng(0), []
    game = Game(scenario, 1)
    game.days.put(0, PricingDay([0.06] * 6, scenario.demand_profile))
    for _ in range(20):
        price = random.uniform(0.15, 0.25, (1, 4, 6))
        game.loads_at(price, game.everyone)
        travelling = 1 - 1.5 * (price[0].mean(axis=0) - 0.2) / 0.2
        demand = np.array([np.ones(6), travelling]) * scenario.demand_profile
        model = (game.roads, game._stops(), game._travel())
        assert check_wardrop(game.traffic, *model, demand, 45 * price[0]) < 1e-6
        assert game.traffic.flows.gap[0] < 1e-8
        shifted.append(game.traffic.shifted_share(0))
    assert 0 < max(shifted) < 0.2


@pytest.mark.parametrize("search", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_random_cities_converge_from_cold_and_warm_starts(seed, search):
    random = np.random.default_rng(seed)
    ring = [(node, node % 7 + 3) for node in range(1, 10)] + [(3, 1), (5, 2), (9, 4), (8, 5)]
    ring += [(node, node + 1) for node in range(3, 9)] + [(9, 3)]
    links = [
        (*ends, random.uniform(0, 9), random.random(), random.choice([0, 1, 2.5, 4]))
        for ends in ring
    ]
    trips = [(*pair, random.uniform(0.2, 2)) for pair in ((1, 2), (2, 1), (4, 8), (7, 3), (9, 2))]
    roads = roads_of(links, trips, first_thru_node=3)
    stops = Stops((4, 4, 2, 7), tuple(random.uniform(0.5, 2, 4)), 3.0, 5.0, 1.0 + seed % 3)
    travel = Travel(4, 0.2, (0.4, 1.0)[seed % 2], 0.3 * (seed % 4), seed % 3, 0.3)
    traffic = Traffic(roads, stops, travel, search=search)
    for _ in range(3):
        demand = random.uniform(0, 2, (1, 2, 4)) * (random.random((1, 2, 4)) > 0.2)
        charge_cost = random.uniform(0, 4, (1, 4, 4))
        traffic.solve(Query(demand, charge_cost, np.ones(1, bool), 0.0, 1e-8))
        assert check_wardrop(traffic, roads, stops, travel, demand[0], charge_cost[0]) < 1e-7


@pytest.mark.parametrize("search", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_random_cities_without_a_loop_converge_too(seed, search):
    random = np.random.default_rng(seed)
    ends = [(1, 3), (2, 3), (1, 2), (2, 5), *((n, n + 1) for n in range(3, 9)), (3, 6), (4, 7)]
    ends += [tuple(np.sort(random.choice(np.arange(3, 10), 2, replace=False))) for _ in range(5)]
    links = [(*pair, *random.random(2) * (9, 1), random.choice([0, 1, 2.5, 4])) for pair in ends]
    trips = [(*pair, random.uniform(0.2, 2)) for pair in ((1, 9), (2, 8), (3, 7), (4, 9))]
    roads = roads_of(random.permutation(links), trips, first_thru_node=3)
    stops, travel = Stops((4, 5, 7), (0.5, 1.0, 2.0), 3.0, 5.0), Travel(3, 0.2, 0.5, 0.4, 1)
    traffic = Traffic(roads, stops, travel, search=search)
    assert len(traffic.network.graph.topological_links) == len(links)
    for _ in range(3):
        demand, charge_cost = random.uniform(0, 2, (1, 2, 3)), random.uniform(0, 4, (1, 3, 3))
        traffic.solve(Query(demand, charge_cost, np.ones(1, bool), 0.0, 1e-8))
        assert check_wardrop(traffic, roads, stops, travel, demand[0], charge_cost[0]) < 1e-7


@pytest.mark.parametrize("preset", ["paper", "volatile"])
def test_listed_and_searched_routes_give_the_same_flows(preset, monkeypatch):
    monkeypatch.delattr(small_city.SmallCity, "_solve_as_large")  # It must not need that help.
    game, random = (
        Game(PricingScenario(**PricingScenario.presets[preset]), 20),
        np.random.default_rng(0),
    )
    searched = Traffic(game.roads, game._stops(), game._travel(), 20, search=True)
    for _ in range(2):
        demand, charge_cost = (
            random.uniform(0.4, 1.3, (20, 2, 6)),
            random.uniform(7, 11, (20, 4, 6)),
        )
        for traffic in (game.traffic, searched):
            traffic.solve(Query(demand, charge_cost, game.everyone, 0.0, 1e-9))
        assert game.traffic.station_flow == pytest.approx(searched.station_flow, abs=1e-5)


def test_where_newtons_method_stalls_the_search_takes_over_and_hands_its_routes_back():
    game, demand = Game(PricingScenario(), 1), np.array([[[0.2, 1, 2, 0, 1, 1]] * 2])
    traffic, model = game.traffic, (game.roads, game._stops(), game._travel())
    asked = Query(demand, np.linspace(5, 15, 24).reshape(1, 4, 6), game.everyone, 0.0, 1e-8)
    work = traffic._solver._work
    traffic._solver._work = work._replace(rows=work.rows._replace(band=0))
    traffic.solve(asked)
    assert check_wardrop(traffic, *model, demand[0], asked.charge_cost[0]) < 1e-7
    traffic._solver._work = work
    traffic.solve(asked._replace(demand=demand / 2))
    assert check_wardrop(traffic, *model, demand[0] / 2, asked.charge_cost[0]) < 1e-7


def test_drivers_change_period_until_the_saving_is_the_cost_of_changing():
    traffic = Traffic(roads_of([(1, 2, 1, 1, 1)], [(1, 2, 10)]), Stops(), Travel(2, 1, 0, 3, 1))
    demand = np.array([[[1.0, 0.1], [0, 0]]])
    traffic.solve(Query(demand, np.zeros((1, 0, 2)), np.ones(1, bool), 0.0, 1e-9))
    # 1 + x = 1 + (11 − x) + 3
    assert traffic.link_flow[0, 0] == pytest.approx([7, 4])
    assert traffic.shifted_share(0) == pytest.approx(3 / 11)


def assert_braess(roads):
    def trip_time(result):
        return result.flow @ result.time / 6

    kept = (roads.tail != 3) | (roads.head != 4)
    by_link = ("tail", "head", "capacity", "free_time", "b", "power", "extra_time")
    without = dataclasses.replace(roads, **{name: getattr(roads, name)[kept] for name in by_link})
    assert trip_time(assign(without)) == pytest.approx(83)
    assert trip_time(assign(roads)) == pytest.approx(92)


def test_braess_new_road_slows_everyone():
    steep, flat = (1e-9, 1e10, 1), (50, 0.02, 1)
    links = [(1, 3, *steep), (4, 2, *steep), (1, 4, *flat), (3, 2, *flat), (3, 4, 10, 0.1, 1)]
    assert_braess(roads_of(links, [(1, 2, 6)]))


@public
def test_the_published_braess_example_shows_its_paradox():
    assert_braess(read_roads(PUBLIC / "Braess_net.tntp"))


@public
def test_sioux_falls_reaches_the_published_objective_and_flows():
    result = assign(read_roads(PUBLIC / "SiouxFalls_net.tntp"))
    published = np.loadtxt(PUBLIC / "SiouxFalls_flow.tntp", skiprows=1)
    assert result.objective == pytest.approx(4_231_335.287, rel=1e-9)
    assert result.flow == pytest.approx(published[:, 2], rel=1e-5)
    assert result.relative_gap <= 1e-10


@public
def test_the_reported_gap_is_the_true_one():
    roads = read_roads(PUBLIC / "SiouxFalls_net.tntp")
    result = assign(roads, gap=0.01)
    least = quickest(roads, result.time)[roads.origin, roads.destination] @ roads.trips
    assert 1e-6 < result.relative_gap <= 0.01
    assert result.relative_gap == pytest.approx(1 - least / (result.flow @ result.time))


def test_no_route_passes_through_a_zone():
    links = [(1, 2, 1, 0, 1), (2, 4, 1, 0, 1), (1, 3, 5, 0, 1), (3, 4, 5, 0, 1)]
    assert assign(roads_of(links, [(1, 4, 1)], 1)).flow.tolist() == [1, 1, 0, 0]
    assert assign(roads_of(links, [(1, 4, 1)], 3)).flow.tolist() == [0, 0, 1, 1]
    looped = [*links, (4, 1, 1, 0, 1)]
    assert assign(roads_of(looped, [(1, 4, 1)], 3)).flow.tolist() == [0, 0, 1, 1, 0]


def test_a_trip_without_a_route_or_a_station_is_refused_by_name():
    links = [(1, 2, 1, 0, 1), (3, 2, 1, 0, 1)]
    with pytest.raises(InputError, match="trips from node 1 to node 3, but no route"):
        assign(roads_of(links, [(1, 2, 1), (1, 3, 1)]))
    with pytest.raises(InputError, match="No route from node 1 to node 2 passes a station"):
        Traffic(roads_of(links, [(1, 2, 1)]), Stops((3,), (1.0,)), Travel(ev_share=0.5))


def test_a_solve_that_cannot_converge_says_so():
    game = Game(PricingScenario(), 1)
    with pytest.warns(NotConvergedWarning, match="did not converge"):
        game.traffic.solve(Query(np.ones((1, 2, 6)), np.ones((1, 4, 6)), game.everyone, -1.0, -1.0))


def test_memory_has_a_limit(monkeypatch):
    monkeypatch.setattr(query, "MAX_BYTES", 1_000_000)
    with pytest.raises(InputError, match="Use fewer environments"):
        Game(PricingScenario(), 1000)
