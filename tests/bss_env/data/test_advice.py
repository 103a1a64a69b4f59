"""Giving the option that a message names reads the file, or leads to another question."""

import re

import pytest
import typer

from bss_cli.inspection import _KEYS
from bss_cli.main import app
from bss_cli.options import Choice
from bss_env import InputError
from bss_env.aggregator import AggregatorScenario
from bss_env.core.sources import dated_arrivals
from tests.bss_env.data.made_up import counting, day_lines, lines_of, save
from tests.bss_env.data.test_exports import CASES, EXPORTS

COMMAND = typer.main.get_command(app)
STAMP = "{time:%Y-%m-%d %H:%M}"
CET_DAY = lines_of(counting("2024-10-27", 25, timezone="Europe/Berlin"))
CAIRO_DAY = lines_of(counting("2024-10-31", 25, timezone="Africa/Cairo"))
ADVICE = r"--set \w+(?==)|--(?:column|unit|timezone|dayfirst|monthfirst|kind)\b"
# Each file, the options given at first, and what a user who knows it would answer
FILES = {
    "zones": (day_lines(STAMP + ",{price},1", "time,A,B"), [], {}),
    "same names": (day_lines(STAMP + ",{price},1", "time,€/MWh,€/MWh"), [], {}),
    "no such column": (day_lines(), ["--column", "zzz"], {}),
    "part of two names": (day_lines(STAMP + ",{price},1", "t,DK1,DK2"), ["--column", "dk"], {}),
    "empty column": (day_lines(STAMP + ",,{price}", "time,€/MWh,b"), [], {"--column": "b"}),
    "no unit of price": (day_lines(STAMP + ",{price}", "time,price"), ["--unit", "EUR"], {}),
    "price called MW": (day_lines(STAMP + ",{price}", "time,MW"), ["--kind", "prices"], {}),
    "cut export": (day_lines("{time:%Y-%m-%d},{ending},0.04", "Date,Hour,HOEP"), [], {}),
    "loads": (day_lines(STAMP + ",{price},1", "time,load A,load B"), [], {}),
    "order of dates": (["time,€/kWh", "01/02/2024 00:00,1"], [], {}),
    "wrong order": (["time,€/kWh", "01/13/2024 00:00,1"], ["--dayfirst"], {}),
    "short year": (["time,€/kWh", "13-01-24 00:00,1"], [], {}),
    "two offsets": (["time,€/kWh", "2024-01-31 12:00Z,1", "2024-01-31 21:00+08:00,2"], [], {}),
    "unusual clock change": (CAIRO_DAY, [], {"--timezone": "Africa/Cairo"}),
    "another clock": (CET_DAY, ["--timezone", "Europe/Helsinki"], {}),
    "misspelt zone": (day_lines(), ["--timezone", "berlin"], {}),
    "two times": (["booked,served", "2024-01-31 08:07,2024-01-31 09:01"], [], {}),
    "two charges": (["time,soc a,soc b", "2024-01-31 08:07,20,30"], [], {}),
    "bad charge": (["time,soc", "2024-01-31 08:07,255"], [], {"--set soc_column": "false"}),
    "which count": (day_lines(STAMP + ",2,3", "time,cars,swaps"), [], {}),
    "uneven counts": (["time,swaps", "2024-01-31 08:07,3"], [], {"--set count_column": "swaps"}),
}
FILES |= {case["file"]: (EXPORTS / case["file"], [], {}) for case in CASES}
USUAL = {"--unit": "MWh", "--set load_unit": "MW", "--timezone": "Europe/Berlin"}


def refusal(*arguments):
    try:
        COMMAND.main(list(map(str, arguments)), standalone_mode=False)
    except InputError as error:
        return str(error)
    return ""


def followed(message, answers):
    """The first option that the message names and the user has an answer for."""
    options = re.findall(ADVICE, message)
    option = next((x for x in options if x in answers or x == "--unit"), options[0])
    if option in ("--dayfirst", "--monthfirst"):
        return [option]
    offered = re.search(r'(?:any of|one of:|columns:|with) "([^"]+)"', message)
    stated = re.search(rf"{option}=([A-Z][a-z]+/\w+)", message)
    value = (USUAL | answers).get(option) or (stated or offered)[1]
    return ["--set", f"{option[6:]}={value}"] if option.startswith("--set") else [option, value]


@pytest.mark.parametrize("name", FILES)
def test_following_the_advice_reads_the_file(tmp_path, name):
    content, given, answers = FILES[name]
    path, asked = save(tmp_path, content) if isinstance(content, list) else content, []
    while message := refusal("inspect", path, *given):
        assert message not in asked
        asked.append(message)
        given = [*given, *followed(message, answers)]
    assert asked or not isinstance(content, list)


@pytest.mark.parametrize("name", ["two times", "two charges", "which count"])
def test_advice_about_arrivals_also_holds_for_the_commands_that_take_prices(tmp_path, name):
    def read(settings):
        choice = Choice(arrivals=[str(save(tmp_path, FILES[name][0]))], settings=settings)
        return dated_arrivals(choice.arguments("bss_env/Aggregator-v0")["scenario"])

    with pytest.raises(InputError) as refused:
        read([])
    flag, pair = followed(str(refused.value), {})
    assert flag == "--set" and len(read([pair])[0]) == 1


def test_each_key_that_inspect_takes_is_a_scenarios():
    assert set(_KEYS) <= set(AggregatorScenario.model_fields)


def test_no_option_is_named_where_none_can_help(tmp_path):
    for rows in (
        ["13/01/2024 00:00,1", "01/14/2024 00:00,2"],
        ["2024-01-31 12:00,1", "2024-01-31 12:00,2"],
    ):
        message = refusal("inspect", save(tmp_path, ["time,€/kWh", *rows]))
        assert "line 3" in message and not re.search(ADVICE, message)
