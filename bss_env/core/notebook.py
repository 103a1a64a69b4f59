"""Tables for a notebook, in which all that users wrote stays text."""

import html
from collections.abc import Iterable

_LONGEST = 200


def html_table(
    title: str, header: Iterable[object], rows: Iterable[Iterable[object]], note: str = ""
) -> str:
    def line(cells: Iterable[object], tag: str) -> str:
        texts = (
            text if len(text) <= _LONGEST else f"{text[:_LONGEST]}…" for text in map(str, cells)
        )
        return f"<tr>{''.join(f'<{tag}>{html.escape(text)}</{tag}>' for text in texts)}</tr>"

    body = "".join(line(row, "td") for row in rows)
    # The classes keep MathJax from reading two dollar signs as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><b>{html.escape(title)}</b>'
        f"<table><thead>{line(header, 'th')}</thead><tbody>{body}</tbody></table>"
        f"<p>{html.escape(note)}</p></div>"
    )
