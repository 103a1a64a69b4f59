"""Tables and plots that a command prints, and writes to a folder."""

import dataclasses
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Table(NamedTuple):
    """Written as `name`.csv, without its index. Missing figures are NaN or None."""

    name: str
    title: str
    frame: "pd.DataFrame"
    note: str = ""


class Plot(NamedTuple):
    """Written as `name`.png."""

    name: str
    title: str
    figure: "Figure"


@dataclasses.dataclass(frozen=True)
class Exhibits:
    title: str
    tables: list[Table] = dataclasses.field(default_factory=list)
    plots: list[Plot] = dataclasses.field(default_factory=list)
    notes: list[str] = dataclasses.field(default_factory=list)
