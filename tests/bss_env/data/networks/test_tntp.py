import random
import warnings

import numpy as np
import pytest

from bss_env import DataWarning, InputError
from bss_env.data.networks import read_roads, tntp
from tests.bss_env.data.networks.samples import NET, NODES, SAVED_FORMS, TRIPS, damage


def read(folder, net=NET, trips=TRIPS, save=str.encode):
    (folder / "town_net.tntp").write_bytes(save(net))
    (folder / "town_trips.tntp").write_bytes(save(trips))
    return read_roads(folder / "town_net.tntp")


def assert_is_the_town(roads):
    assert roads.tail.tolist() == [1, 1, 3, 3, 40]
    assert roads.head.tolist() == [3, 40, 2, 40, 2]
    assert roads.capacity.tolist() == [900.5, 800, 700, 600, 500]
    assert roads.free_time.tolist() == [4, 6.25, 5, 1, 3]
    assert roads.b.tolist() == [0.15] * 5
    assert roads.power.tolist() == [4] * 5
    assert [*zip(roads.origin, roads.destination, roads.trips, strict=True)] == [
        (1, 2, 1200.5),
        (3, 2, 300),
    ]
    assert roads.first_thru_node == 3


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_every_saved_form_gives_the_same_roads(tmp_path, form):
    assert_is_the_town(read(tmp_path, save=SAVED_FORMS[form]))


def test_semicolons_and_the_headers_tilde_may_be_left_out(tmp_path):
    net = NET.replace("~\tinit", "init").replace(";", "")
    assert_is_the_town(read(tmp_path, net, TRIPS.replace(";", " ").upper()))


def test_coordinates_are_found_beside_the_links(tmp_path):
    assert read(tmp_path).places == {}
    (tmp_path / "town_node.tntp").write_text(NODES)
    assert read(tmp_path).places == {1: (0, 0), 2: (2, -0.5), 3: (1, 1), 40: (1, -1)}


def test_tolls_and_lengths_count_only_with_their_factors(tmp_path):
    assert not read(tmp_path).extra_time.any()
    roads = read(tmp_path, "<TOLL FACTOR> 0.02\n<DISTANCE FACTOR> 0.5\n" + NET)
    assert roads.extra_time.tolist() == [0.02 * 50 + 0.5 * 2, 1, 1, 1, 1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("900.5", "900,5", r"line 8: \"900,5\" is not a number \(capacity\). Use a decimal point"),
        ("900.5", "-3", "line 8: capacity is"),
        ("900.5", "0", "line 8: capacity is 0"),
        ("900.5", "nan", "line 8: .* not a number"),
        ("\t800\t", "\t", "line 9: there are 9 values, but the first link has 10"),
        ("0.15\t4\t0\t50", "0.15\t0.5\t0\t50", "line 8: power is 0.5"),
        ("\t3\t40\t", "\t3.5\t40\t", "a node is a whole number"),
        ("LINKS> 5", "LINKS> 6", "is 6, but there are 5"),
        (NET, "", "there are no links"),
        (NET, TRIPS, "this is a trip table"),
    ],
)
def test_a_faulty_network_is_refused_at_its_place(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, NET.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 : 300", "9 : 300", "line 8: there are trips from 3 to 9, but no link touches node 9"),
        ("2 : 300", "2 : -300", "line 8: a number of trips"),
        ("2 : 300", "2 300", 'line 8: expected "Origin 1"'),
        ("Origin 3", "Origin 1", "1 to 2 is given twice"),
        (TRIPS, "", "there are no trips"),
    ],
)
def test_a_faulty_trip_table_is_refused_at_its_place(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, trips=TRIPS.replace(old, new))


def test_what_is_left_out_or_does_not_add_up_is_reported(tmp_path):
    with pytest.warns(DataWarning, match="add up to 1200.5"):
        read(tmp_path, trips=TRIPS[: TRIPS.index("Origin 3")])
    with pytest.warns(DataWarning, match="never leave"):
        trips = TRIPS.replace("1 : 0.0", "1 : 10").replace("1500.5", "1510.5")
        assert_is_the_town(read(tmp_path, trips=trips))
    with pytest.warns(DataWarning, match="1 link with an infinite time"):
        assert len(read(tmp_path, NET.replace("6.25", "inf")).tail) == 4


def test_missing_files_are_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="no such file"):
        read_roads(tmp_path / "none_net.tntp")
    (tmp_path / "links.txt").write_text(NET)
    with pytest.raises(InputError, match="no trip table beside it"):
        read_roads(tmp_path / "links.txt")
    with pytest.raises(InputError, match="Expected a file's name"):
        read_roads(3)


@pytest.mark.parametrize("limit", ["MAX_LINKS", "MAX_PAIRS"])
def test_sizes_have_limits(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(tntp, limit, 1)
    with pytest.raises(InputError, match="the limit"):
        read(tmp_path)


def test_a_damaged_file_is_read_soundly_or_refused_clearly(tmp_path):
    chance, refused = random.Random(0), 0
    for trial in range(450):
        texts = [NET, TRIPS, NODES]
        texts[trial % 3] = damage(texts[trial % 3], chance)
        (tmp_path / "town_node.tntp").write_bytes(texts[2].encode())
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", DataWarning)
            try:
                roads = read(tmp_path, *texts[:2])
            except InputError as error:
                assert str(error).startswith(str(tmp_path)) and "\n" not in str(error)
                refused += 1
                continue
        figures = np.concatenate([roads.capacity, roads.free_time, roads.b, roads.trips])
        assert np.isfinite(figures).all() and figures.min() >= 0
        assert set(roads.origin) | set(roads.destination) <= set(roads.nodes)
    assert 100 < refused < 400
