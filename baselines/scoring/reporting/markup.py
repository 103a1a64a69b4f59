"""A table of results in LaTeX and in Markdown. Whatever a user has named stays text in both."""

import re
from typing import NamedTuple

_BOLD = "The best row of each kind is bold."
_IN_LATEX = {
    **{sign: f"\\{sign}" for sign in "{}$&#%_"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # After a row's end, they would be its options.
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\`{}",
    '"': r"\texttt{\char34}",  # The default encoding has a straight one only in this font.
    "…": r"\dots{}",
}
_LAST_LATIN = "\xff"


class Row(NamedTuple):
    """The cells that name a row, then its figures, and whether it is the best of its group."""

    names: list[str]
    figures: list[str]
    is_best: bool


class Sheet(NamedTuple):
    """A table for a paper.

    Attributes:
        title: Its caption.
        columns: The headings of a row's names, then of its figures.
        groups: By heading, rows that may be compared with one another.
        note: What a reader must know of the figures.
    """

    title: str
    columns: list[str]
    groups: dict[str, list[Row]]
    note: str

    @property
    def n_names(self) -> int:
        return len(next(iter(self.groups.values()))[0].names)


def latex(sheet: Sheet) -> str:
    """A `table` that needs only booktabs. If it is wider than the text, graphicx shrinks it."""
    width = len(sheet.columns)
    body = [_latex_row(list(map(_latex_text, sheet.columns)))]
    for heading, rows in sheet.groups.items():
        body += [r"\midrule", rf"\multicolumn{{{width}}}{{l}}{{\textit{{{heading}}}}} \\"]
        for row in rows:
            cells = [*map(_latex_text, row.names), *map(_latex_figure, row.figures)]
            body.append(_latex_row([rf"\textbf{{{c}}}" if row.is_best and c else c for c in cells]))
    lines = [
        r"\begin{table}[htbp]",
        r"\centering",
        rf"\caption{{{_latex_text(sheet.title)}}}",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{'l' * sheet.n_names}{'r' * (width - sheet.n_names)}}}",
        r"\toprule",
        *body,
        r"\bottomrule",
        r"\end{tabular}}",
        r"\par\smallskip",
        rf"\parbox{{\linewidth}}{{\footnotesize {_latex_text(f'{_BOLD} {sheet.note}')}}}",
        r"\end{table}",
    ]
    needs = [r"% Needs \usepackage{booktabs,graphicx}."]
    if max("".join(lines)) > _LAST_LATIN:
        needs.append(
            "% Some names are not in Latin letters. Use XeLaTeX or LuaLaTeX and a font that has "
            r"them: for Chinese, \usepackage{ctex}."
        )
    return "\n".join([*needs, *lines]) + "\n"


def _latex_row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _latex_text(text: str) -> str:
    escaped = "".join(_IN_LATEX.get(letter, letter) for letter in _one_line(text))
    return re.sub(r"([-,'])(?=\1)", r"\1\\/", escaped)  # Two in a row would be set as one sign.


def _latex_figure(text: str) -> str:
    return text.replace("%", r"\%").replace("-", "$-$")


def markdown(sheet: Sheet) -> str:
    """A table in GitHub's Markdown, between its title and its note."""
    width = len(sheet.columns)
    table = [
        list(map(_markdown_text, sheet.columns)),
        ["---"] * sheet.n_names + ["---:"] * (width - sheet.n_names),
    ]
    for heading, rows in sheet.groups.items():
        table.append([f"*{heading}*", *[""] * (width - 1)])
        for row in rows:
            cells = [*map(_markdown_text, row.names), *row.figures]
            table.append([f"**{cell}**" if row.is_best and cell else cell for cell in cells])
    lines = "\n".join(f"| {' | '.join(cells)} |" for cells in table)
    title, note = map(_markdown_text, (sheet.title, f"{_BOLD} {sheet.note}"))
    return f"**{title}**\n\n{lines}\n\n{note}\n"


def _markdown_text(text: str) -> str:
    """Also what GitHub would make a formula, a link, a mention or an emoji of."""
    signs = r"[\\`*\[\]<>|~&$#@]|:(?=\S)|(?<=www)\.|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(signs, r"\\\g<0>", _one_line(text))


def _one_line(text: str) -> str:
    return " ".join("".join(one if one.isprintable() else " " for one in text).split())
