"""What the known publishers' files leave unsaid. To add a publisher, add a row to `_EXPORTS`."""

import functools
import re
from dataclasses import dataclass, replace

from bss_env.data._patterns import NO_VALUE, words
from bss_env.data._table import Table

IN_HEADING = "in heading"


@dataclass(frozen=True)
class Export:
    """Patterns are for names as `words` spells them. All of it yields to the file and the user."""

    name: str = "table"
    header: str = ""  # a pattern for each column, with commas between. Every one must be there.
    title: str = ""  # a pattern that tells the export without its header
    names: str = ""  # of the columns, where the export has no header
    price: str = ""  # the pattern of the column that is read unless the user names another
    load: str = ""
    solar: str = ""
    rows: str = ""  # the label of the rows that are read, likewise
    price_unit: str | None = None
    load_unit: str | None = None
    zone: str | None = None  # the local clock, or IN_HEADING
    dayfirst: bool | None = None
    hours_end: bool = False  # hour 1 ends at 01:00
    stamps_end: bool = False  # a stamp is its interval's end, though its name does not say so
    no_value: tuple[str, ...] = NO_VALUE
    may_be_cut: bool = False  # also known, less surely, by some of its columns and no others
    is_cut: bool = False


_IESO = Export("IESO", zone="Etc/GMT+5", hours_end=True, may_be_cut=True)
_ONTARIO = replace(_IESO, load="ontario demand", load_unit="MW")
_SMARD = Export("SMARD", zone="Europe/Berlin", dayfirst=True)
_ENERGINET = Export("Energinet", price_unit="MWh", zone="Europe/Copenhagen")
_DANISH = "(hour|time) utc,(hour|time) dk,price area"
_US = Export(price_unit="USD/MWh", zone="America/New_York", dayfirst=False)
_ERCOT = replace(_US, name="ERCOT", zone="America/Chicago", hours_end=True)
_OMIE = Export("OMIE", zone="Europe/Madrid", dayfirst=True, hours_end=True)
_ELEXON = Export("Elexon", price_unit="GBP/MWh", zone="Europe/London", hours_end=True)
_SETTLEMENT = "settlement date,settlement period"
_CAISO = replace(_US, name="CAISO", zone="America/Los_Angeles")
_OASIS = "intervalstarttime gmt,intervalendtime gmt,opr dt,opr hr,market run id,xml data item"
_PJM_TIMES = "datetime beginning utc,datetime beginning ept"

_EXPORTS = (
    replace(
        _IESO,
        header="date,hour,hoep,hour 1 predispatch,hour 2 predispatch,hour 3 predispatch,"
        "or 10 min sync,or 10 min non sync,or 30 min",
        title=r"^yearly hoep\b.* report",
        price="hoep",
        price_unit="CAD/MWh",
    ),
    replace(
        _ONTARIO,
        header="date,hour,ontario demand,northwest,northeast,ottawa,east,toronto,essa,bruce,"
        "southwest,niagara,west,zone total,diff",
        title="^hourly zonal demand report",
    ),
    replace(_ONTARIO, header="date,hour,market demand,ontario demand"),
    Export(
        "ENTSO-E",
        "mtu (cet|eet|wet|utc).*|time (cet|eet|wet) [cew]est,.*(price|load|mw).*",
        zone=IN_HEADING,
        dayfirst=True,
        no_value=(*NO_VALUE, "n/a"),
    ),
    replace(_SMARD, header="datum von,datum bis,.* mwh.*"),
    replace(_SMARD, header="datum,anfang,ende,.* mwh.*"),
    replace(_SMARD, header="start date,end date,.* resolutions", dayfirst=None),
    # Every zone's hours are Central European, also Finland's and the Baltic states'.
    Export("Nord Pool", title=r"^elspot prices in \w+ mwh", zone="Europe/Oslo", dayfirst=True),
    replace(_ENERGINET, header=f"{_DANISH},(spot|day ahead) price dkk,(spot|day ahead) price eur"),
    replace(_ENERGINET, header=f"{_DANISH},imbalance price eur,imbalance price dkk"),
    replace(_ENERGINET, header=f"{_DANISH},total load,solar power", price_unit=None),
    replace(_OMIE, title="^marginalpdbc$", names="year,month,day,period,Portugal,Spain"),
    replace(_OMIE, title="^omie mercado de electricidad"),
    replace(_ELEXON, title="^hdr market index data", names="tag,provider,date,period,price,volume"),
    replace(_ELEXON, header=f"start time,data provider,{_SETTLEMENT},price"),
    replace(
        _ELEXON,
        header=f"{_SETTLEMENT},system sell price.*,system buy price.*,net imbalance volume.*",
    ),
    replace(
        _ELEXON,
        name="NESO",
        header=f"{_SETTLEMENT},nd,tsd,embedded solar generation",
        load="nd",
        price_unit=None,
        load_unit="MW",
    ),
    replace(
        _CAISO,
        header=f"{_OASIS},node,lmp type,mw|value|prc",
        price="mw|value|prc",  # Prices stand in a column called MW.
        rows="LMP",
    ),
    replace(_CAISO, header=f"{_OASIS},load type,tac area name,mw", load="mw", price_unit=None),
    replace(
        _US,
        name="SPP",
        header="interval,gmtinterval end,settlement location,pnode,lmp,mlc,mcc,mec",
        zone="America/Chicago",
        stamps_end=True,
    ),
    replace(
        _US, name="PJM", header=f"{_PJM_TIMES},pnode name,total lmp (da|rt)", price="total lmp .*"
    ),
    replace(
        _US,
        name="PJM",
        header=f"{_PJM_TIMES},nerc region,mkt region,zone,load area,mw",
        price_unit=None,
    ),
    replace(
        _US,
        name="NYISO",
        header="time stamp,name,ptid,lbmp .*,marginal cost losses .*,marginal cost congestion .*",
        price="lbmp .*",
    ),
    replace(
        _US,
        name="NYISO",
        header="time stamp,time zone,name,ptid,(integrated )?load",
        price_unit=None,
        load_unit="MW",
    ),
    replace(
        _ERCOT,
        header="delivery date,hour ending,repeated hour flag|dstflag,settlement point,"
        "settlement point price",
    ),
    replace(
        _ERCOT,
        header="delivery date,delivery hour,delivery interval,settlement point name,"
        "settlement point type,settlement point price",
    ),
    Export(
        "AEMO",
        "region,settlementdate,totaldemand,rrp,periodtype",
        price="rrp",
        load="totaldemand",
        price_unit="AUD/MWh",
        load_unit="MW",
        zone="Australia/Brisbane",  # The market keeps standard time all year.
    ),
    Export("PVGIS", "time,p,h sun,t2m,ws10m,int", solar="p", zone="UTC"),
)


def recognise(table: Table) -> Export:
    """Known by its whole header or its title, which outlive the file's name."""
    named = (name for name in table.header if not re.fullmatch(r"column \d+", name))
    return _recognise(tuple(map(words, named)), words(table.title[:300]))


@functools.lru_cache(maxsize=32)
def _recognise(names: tuple[str, ...], title: str) -> Export:
    def has(pattern: str) -> bool:
        return any(re.fullmatch(pattern, name) for name in names)

    cut = Export()
    for export in _EXPORTS:
        patterns, value = export.header.split(","), export.price or export.load
        if export.header and all(map(has, patterns)):
            return export
        if value and not has(value):
            continue
        if export.title and re.search(export.title, title):
            return export
        if export.may_be_cut and set(names) <= set(patterns):
            cut = replace(export, is_cut=True)
    return cut
