import math
import random
import warnings

import numpy as np
import pytest

from bss_env import DataWarning, InputError
from bss_env.data.networks import Feeder, _matlab, read_feeder
from bss_env.data.networks.feeder import Bus, Line, Unit
from tests.bss_env.data.networks.samples import CASE, CONVERSION, SAVED_FORMS, damage

VILLAGE = Feeder(
    10,
    (
        Bus(7, 0, 0, min_voltage=1.02, max_voltage=1.02),
        Bus(4, 1.5, 0.5, shunt_mw=0.02),
        Bus(6, 2, 0.8, capacitor_mvar=0.6),
        Bus(9, 0.7, 0.2, min_voltage=0.92, max_voltage=1.08),
    ),
    (
        Line(7, 4, 0.01, 0.04, 0.002, near_tap=0.98),
        Line(4, 6, 0.02, 0.03, 0.004, rating_mva=9, far_tap=1.01),
        Line(4, 9, 0.03, 0.02),
    ),
    (Unit(9, 0, 0.5, -0.1, 0.1, cost=(4, 30, 1.5)),),
)


def read(folder, text=CASE, save=str.encode):
    (folder / "village.m").write_bytes(save(text))
    return read_feeder(folder / "village.m")


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_every_saved_form_gives_the_same_feeder(tmp_path, form):
    assert read(tmp_path, save=SAVED_FORMS[form]) == VILLAGE


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\t", ", "),
        (";\n\t", "; "),
        (";\n", "\n"),
        ("\t1.5\t", "\t3/2 ... the rest follows\n"),
        ("mpc.gen = [", "%{\nmpc.baseMVA = 5;\n%}\nmpc.gen = ["),
        ("mpc", "grid"),
        ("%", "#"),
    ],
)
def test_matlabs_other_spellings_mean_the_same(tmp_path, old, new):
    assert read(tmp_path, CASE.replace(old, new)) == VILLAGE


def test_the_conversions_at_a_files_end_are_applied(tmp_path):
    feeder = read(tmp_path, CASE + CONVERSION)
    ohms_per_unit = 20_000**2 / 10e6
    assert feeder.lines[0].resistance == pytest.approx(0.01 / ohms_per_unit)
    assert feeder.buses[1][1:3] == pytest.approx((0.0015, 0.0015 * 0.6 / 0.8))


def test_ramps_and_linear_costs_are_read(tmp_path):
    text = CASE.replace("\t10\t0;", "\t10" + "\t0" * 10 + ";")
    text = text.replace("\t0.5\t0;", "\t0.5" + "\t0" * 9 + "\t0.1;").replace("3\t4\t30", "2\t4\t30")
    (unit,) = read(tmp_path, text).generators
    assert (unit.ramp_mw_per_hour, unit.cost) == (0.2, (0, 4, 30))


def test_a_generator_without_a_cost_is_reported(tmp_path):
    with pytest.warns(DataWarning, match="line 13: the generator has no gencost"):
        assert read(tmp_path, CASE.replace("gencost", "other")).generators[0].cost == (0, 0, 0)


def test_a_bus_that_is_switched_off_takes_its_lines_and_generators_with_it(tmp_path):
    feeder = read(tmp_path, CASE.replace("\t9\t2\t", "\t9\t4\t"))
    assert feeder == Feeder(10, VILLAGE.buses[:3], VILLAGE.lines[:2])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0\t0\t-360", "0\t1\t-360", "line 19: the network is not radial.* bus 6 to bus 9"),
        ("\t9\t2\t", "\t9\t3\t", "line 18: the network is not radial"),
        ("\t4\t9\t0.03", "\t4\t6\t0.03", "not radial.* merge parallel branches"),
        ("1.01\t0\t1", "1.01\t0\t0", "leads from a reference bus to bus 6"),
        ("\t7\t3\t", "\t7\t1\t", "no reference bus"),
        ("\t4\t9\t0.03", "\t4\t5\t0.03", "line 18: there is no bus 5"),
        ("\t6\t1\t2\t", "\t4\t1\t2\t", "line 8: the bus is 4"),
        ("\t1.5\t0.5", "\t1,5\t0,5", "line 7: this looks like a decimal comma"),
        ("\t1.5\t", "\tNaN\t", 'line 7: "NaN" in bus is not a number'),
        ("\t1.5\t", "\t", "line 7: this row of bus has 12 values"),
        ("1.08\t0.92", "0.92\t1.08", "line 9: VMAX is 0.92"),
        ("\t0.03\t0.02", "\t-0.03\t0.02", "line 18: r is -0.03"),
        ("\t2\t0\t0\t3\t4", "\t1\t0\t0\t3\t4", "line 23: the cost is not a convex polynomial"),
        ("1.02", "20", "held at 20"),
        ("mpc.baseMVA = 10;", "", "there is no mpc.baseMVA"),
        ("};\n", "", "line 25: this is never closed"),
        ("};\n", "};\nmpc = scale_load(2, mpc);", 'line 28: "mpc = scale_load.*savecase'),
        ("};\n", "};\nif 0\nmpc.baseMVA = 1;\nend", 'line 28: "if 0"'),
    ],
)
def test_a_faulty_case_is_refused_at_its_place(tmp_path, old, new, message):
    assert old in CASE
    with pytest.raises(InputError, match=message):
        read(tmp_path, CASE.replace(old, new))


def test_a_table_has_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(_matlab, "MAX_ROWS", 3)
    with pytest.raises(InputError, match="more than 3 rows"):
        read(tmp_path)


@pytest.mark.slow
def test_a_damaged_file_is_read_soundly_or_refused_clearly(tmp_path):
    chance, refused = random.Random(0), 0
    for trial in range(800):
        text = damage(CASE, chance) if trial % 2 else CASE + damage(CONVERSION, chance)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", DataWarning)
            try:
                feeder = read(tmp_path, text)
            except InputError as error:
                assert str(error).startswith(str(tmp_path)) and "\n" not in str(error)
                refused += 1
                continue
        far_ends = [line.far for line in feeder.lines]
        assert len(set(far_ends)) == len(far_ends) < len(feeder.buses)
        assert np.isfinite(feeder.buses).all() and math.isfinite(feeder.base_mva)
    assert 250 < refused < 750
