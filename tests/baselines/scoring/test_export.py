import re
import shutil
import subprocess
import warnings
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from markdown_it import MarkdownIt
from matplotlib import font_manager

import baselines
from baselines.scoring.reporting.charts import ledger_losses
from bss_env import InputError
from bss_env.core import fonts
from bss_env.core.plotting import new_figure, save_figure, to_pixels
from tests.test_examples import DEPOT, apart  # noqa: F401

NAMES = [r"[a]*_$x^2$ & 50% #1 {b}~\input", '<b>|"q" `t` --_x_ www.a.org', "two\nlines\x07"]


def constant(level, hindsight=False):
    def act(observation):
        return np.full(1, level)

    act.hindsight = hindsight
    return act


def scored(policies):
    return baselines.benchmark(DEPOT, policies, days=5, hours=6)


def cells_of(markdown):
    """Each row's cells as a reader sees them, and whether the first is bold."""
    page = ElementTree.fromstring(f"<p>{MarkdownIt().enable('table').render(markdown)}</p>")
    rows = list(page.iter("tr"))[1:]
    return [(["".join(c.itertext()) for c in r], r[0].find("strong") is not None) for r in rows]


@pytest.mark.parametrize(("worst", "scales"), [(-30, 1), (-3000, 2)])
def test_ledgers_share_a_scale_or_the_chart_says_that_they_do_not(worst, scales):
    figure = ledger_losses(pd.DataFrame({"wear": {"good": -10, "bad": worst}}), "optimal")
    assert len({axes.get_xlim() for axes in figure.axes}) == scales
    assert ("its own scale" in figure.get_supxlabel()) == (scales > 1)


def test_the_best_causal_and_hindsight_rows_are_marked_apart_with_their_intervals():
    results = scored({"idle": constant(-1), "seer": constant(1, hindsight=True)})
    rows, summary = cells_of(results.to_markdown()), results.summary
    causal = list(summary["return"][["idle", "greedy"]].sort_values(ascending=False).index)
    assert [cells[0] for cells, _ in rows] == [
        "Causal",
        *causal,
        "With hindsight",
        "optimal",
        "seer",
    ]
    assert [cells[0] for cells, bold in rows if bold] == [causal[0], "optimal"]
    assert re.findall(r"^\\textbf\{(\w+)", results.to_latex(), re.M) == [causal[0], "optimal"]
    days = results.table.query("policy == 'seer'")["return"]
    mean, low, high = map(float, re.findall(r"-?[\d.]+", rows[-1][0][1]))
    assert mean == pytest.approx(days.mean(), abs=0.005)
    assert days.min() < low < mean < high < days.max()


def test_a_policy_that_failed_on_its_bad_days_is_not_the_best():
    def lucky(env):
        def act(observation):
            assert env.np_random_seed == best_day
            return np.ones(1)

        return act

    best_day = scored({}).table.query("policy == 'greedy'").set_index("day")["return"].idxmax()
    with pytest.warns(baselines.ResultWarning):
        results = scored({"lucky": lucky})
    assert results.summary["return"]["lucky"] > results.summary["return"]["greedy"]
    assert next(cells[0] for cells, bold in cells_of(results.to_markdown()) if bold) == "greedy"
    assert "failed on 4 of 5 days" in results.to_latex()


def test_users_names_stay_text():
    results = scored(dict.fromkeys(NAMES, constant(-1)))
    shown = [cells[0] for cells, _ in cells_of(results.to_markdown())]
    assert {*NAMES[:2], "two lines"} <= set(shown)
    latex = results.to_latex()
    assert (
        r"{[}a{]}{*}\_\$x\textasciicircum{}2\$ \& 50\% \#1 \{b\}\textasciitilde{}"
        r"\textbackslash{}input"
    ) in latex
    assert "two lines" in latex and "--" not in latex and "ctex" not in latex
    assert "ctex" in scored({"我的": constant(1)}).to_latex()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("kpsewhich"), reason="There is no TeX.")
def test_the_table_compiles():
    if subprocess.run(["kpsewhich", "booktabs.sty"], check=False).returncode:
        pytest.skip("This TeX has no booktabs.")
    scored(dict.fromkeys(NAMES, constant(-1))).export(".", "latex")
    start = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    Path("paper.tex").write_text(start + r"\input{table}\end{document}")
    subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper.tex"], check=True)
    assert Path("paper.pdf").stat().st_size


@pytest.mark.slow
def test_export_writes_every_chart_as_vectors_and_overwrites_nothing():
    results = scored(dict.fromkeys(NAMES, constant(-1)))
    names = {path.name for path in results.export("paper")}
    charts = {f"{name}.{kind}" for name in ("gaps", "daily", "losses") for kind in ("pdf", "svg")}
    assert names == charts | {"table.tex", "table.md"}
    assert ElementTree.parse("paper/gaps.svg").getroot().tag.endswith("svg")
    pdf = Path("paper/gaps.pdf").read_bytes()
    assert b"/CIDFontType2" in pdf and b"/Type3" not in pdf and b"/Subtype /Image" not in pdf
    with pytest.raises(InputError, match="force"):
        results.export("paper", "markdown")
    with pytest.raises(InputError, match="Choose from: latex"):
        results.export("other", ["latex", "docx"])
    assert not Path("other").exists()


RARE = "\U0002ebe0"  # A Chinese letter that usual fonts lack


def titled(text):
    figure = new_figure(1, 1)
    figure.text(0.1, 0.3, text, size=40)
    return figure


@pytest.mark.slow
def test_a_letter_is_drawn_in_a_font_that_has_it_even_one_installed_lately(monkeypatch):
    """The font's one letter is a full square."""
    monkeypatch.setattr(font_manager.fontManager, "ttflist", [*font_manager.fontManager.ttflist])
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: list(Path.cwd().glob("*.ttf")))
    if fonts.add_fallbacks(titled(RARE)) == "":
        pytest.skip("An installed font has the letter.")
    with pytest.warns(UserWarning, match="No installed font has") as said:
        save_figure(titled(RARE), Path("boxes.pdf"))
    assert not [one for one in said if "Glyph" in str(one.message)]

    pen, builder = TTGlyphPen(None), FontBuilder(1000)
    pen.moveTo((0, 0))
    for corner in ((0, 900), (900, 900), (900, 0)):
        pen.lineTo(corner)
    pen.closePath()
    builder.setupGlyphOrder([".notdef", "square"])
    builder.setupCharacterMap({ord(RARE): "square"})
    builder.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "square": pen.glyph()})
    builder.setupHorizontalMetrics(dict.fromkeys([".notdef", "square"], (1000, 0)))
    builder.setupHorizontalHeader(ascent=900, descent=-100)
    builder.setupNameTable({"familyName": "Squares", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save("squares.ttf")
    fonts._add_new_fonts.cache_clear()
    fonts._family_with.cache_clear()
    with warnings.catch_warnings(action="error"):
        black = (to_pixels(titled(RARE)) < 50).all(axis=2).sum()
    fonts._family_with.cache_clear()
    assert black == pytest.approx((0.9 * 40 * 100 / 72) ** 2, rel=0.1)
