import numpy as np
import pytest

from baselines.pricing import nash, reproduce

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def exhibits():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reproduce, "_SEEDS", 2)
        return reproduce.reproduce(lambda line: None)


@pytest.fixture
def tables(exhibits):
    return {table.name: table.frame for table in exhibits.tables}


def test_aem_nearly_matches_the_searches_with_a_twentieth_of_the_solves(tables):
    rows = tables["table_2"].set_index("method")
    assert rows["profit"]["aem"] > 0.995 * rows["profit"].max()
    assert rows["profit"]["best-known"] > 0.9999 * rows["profit"].max()
    assert 20 * rows["solves"]["aem"] <= rows["solves"]["ga, 30 generations"]


def test_aem_and_ga_find_the_same_equilibrium(tables):
    aem, ga = (rows["here"].to_numpy()[:2] for _, rows in tables["table_3"].groupby("method"))
    assert aem == pytest.approx(ga, rel=0.005)


def test_the_prisoners_dilemma_appears(tables):
    payoffs = tables["table_4"][["profit_1", "profit_2"]].to_numpy().reshape(2, 2, 2)
    assert nash.is_prisoners_dilemma(payoffs)
    assert not nash.is_prisoners_dilemma(payoffs[::-1, ::-1])
    assert np.all(payoffs[1, 1] > payoffs[0, 0])


def test_table_5_is_within_five_percent_and_cooperation_helps_everyone(tables):
    rows = tables["table_5"]
    assert rows["here"].to_numpy() == pytest.approx(rows["paper"].to_numpy(), rel=0.05)
    dso, first, second, price, load, dso_2, cartel, price_2, load_2 = rows["here"]
    assert dso_2 > dso and cartel > first + second and price_2 < price and load_2 > load


def test_algorithm_1_converges_at_the_cap_to_a_small_epsilon(tables, exhibits):
    rows = tables["algorithm_1"].set_index("quantity")[["competing", "cooperating"]]
    assert rows.loc["converged"].tolist() == ["yes", "yes"]
    assert rows.loc["mean tariff ($/MWh)"].tolist() == ["120.0", "120.0"]
    assert tables["epsilon"]["of_profit_%"].max() < 0.5
    assert [plot.name for plot in exhibits.plots] == ["competing", "cooperating"]


def test_the_dso_gains_and_the_cnos_lose_as_in_figure_7(tables, exhibits):
    rows = tables["figure_7"]
    assert np.all(np.sign(rows[["lowest", "highest"]].T) == np.sign(rows["paper"]))
    drawn = exhibits.plots[0].figure.axes[2].lines
    changes = [100 * (line.get_ydata()[-1] / line.get_ydata()[0] - 1) for line in drawn]
    assert np.roll(changes, 1) == pytest.approx(rows["here"])
    assert {line.get_label() for line in drawn} == {
        f"{player} ({change:+.1f}%)"
        for player, change in zip(rows["player"], rows["here"], strict=True)
    }


def test_the_gas_solves_follow_from_its_population_and_are_not_called_predicted(tables):
    rows = tables["table_2"].set_index("method").filter(like="ga, ", axis=0)
    assert rows["solves"].tolist() == [20 + 17 * 30, 20 + 17 * 200]
    assert set(rows["solves_are"]) == {"by construction"}
