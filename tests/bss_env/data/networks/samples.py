"""Made-up network files, the forms in which they get saved, and ways to damage them."""

import re

NET = """<NUMBER OF ZONES> 2
<NUMBER OF NODES> 4
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 5
<END OF METADATA>

~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\tpower\tspeed\ttoll\tlink_type\t;
\t1\t3\t900.5\t2\t4\t0.15\t4\t0\t50\t1\t;
\t1\t40\t800\t2\t6.25\t0.15\t4\t0\t0\t1\t;
\t3\t2\t700\t2\t5\t0.15\t4\t0\t0\t1\t; ~ café
\t3\t40\t600\t2\t1\t0.15\t4\t0\t0\t1\t;
\t40\t2\t5e2\t2\t3\t0.15\t4\t0\t0\t1;
"""
TRIPS = """<NUMBER OF ZONES> 2
<TOTAL OD FLOW> 1500.5
<END OF METADATA>

Origin \t1
    1 : 0.0;     2 :  1200.5;
Origin 3
    2 : 300;
"""
NODES = "Node\tX\tY\t;\n1\t0\t0\t;\n2\t2\t-0.5\t;\n3\t1\t1\t;\n40\t1\t-1\t;\n"

# A transformer, a line written from its far end, an open tie, a generator and both shunts.
CASE = """function mpc = village
%VILLAGE  A made-up feeder, with a café at 100% load; it's small
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [ %% Pd and Qd are in MW
\t7\t3\t0\t0\t0\t0\t1\t1\t0\t20\t1\t1.1\t0.9;
\t4\t1\t1.5\t0.5\t0.02\t0\t1\t1\t0\t20\t1\t1.1\t0.9;
\t6\t1\t2\t0.8\t0\t0.6\t1\t1\t0\t20\t1\t1.1\t0.9;
\t9\t2\t0.7\t0.2\t0\t0\t1\t1\t0\t20\t1\t1.08\t0.92;
];
mpc.gen = [
\t7\t0\t0\t10\t-10\t1.02\t100\t1\t10\t0;
\t9\t0\t0\t0.1\t-0.1\t1\t100\t1\t0.5\t0;
];
mpc.branch = [
\t7\t4\t0.01\t0.04\t0.002\t0\t0\t0\t0.98\t0\t1\t-360\t360;
\t6\t4\t0.02\t0.03\t0.004\t9\t0\t0\t1.01\t0\t1\t-360\t360;
\t4\t9\t0.03\t0.02\t0\t0\t0\t0\t0\t0\t1\t-360\t360;
\t6\t9\t0.05\t0.05\t0\t0\t0\t0\t0\t0\t0\t-360\t360;
];
mpc.gencost = [
\t2\t0\t0\t3\t0\t20\t0;
\t2\t0\t0\t3\t4\t30\t1.5;
];
mpc.bus_name = {
\t'Works [north]; 50%';
};
"""
CONVERSION = """
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV, ZONE, VMAX, VMIN] = idx_bus;
volts = mpc.bus(1, BASE_KV) * 1e3;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (volts^2 / (mpc.baseMVA * 1e6));
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) ./ 1e3;
factor = 0.8; mpc.bus(:, QD) = mpc.bus(:, 3) * tan(acos(factor));
"""

SAVED_FORMS = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "code page": lambda text: text.encode("cp1252"),
    "windows": lambda text: text.replace("\n", "\r\n").encode(),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "spaces": lambda text: text.replace("\t", "   ").encode(),
    "no-break spaces": lambda text: text.replace("\t", "\u00a0").encode(),
    "typeset minus": lambda text: re.sub(r"-(?=\d)", "−", text).encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}
_JUNK = (
    *("", " ", "\n", "0", "-1", "1", "3", "4", "0.5", "1e400", "1e-400", "9" * 400, "nan", "inf"),
    *("-Inf", "1,5", "1/0", "9^9^9", "x", "١", "²", "\0", "...", "Origin", "mpc.bus", "1if", "1j"),
    *";:[](){}<>'\"%~=,.",
)


def damage(text, chance):
    """Replace a few words, or cut, drop or repeat some lines."""
    for _ in range(chance.randint(1, 3)):
        kind = chance.random()
        if kind < 0.75:
            parts = re.split(r"(\s+|[;,()=[\]])", text)
            parts[chance.randrange(len(parts))] = chance.choice(_JUNK)
        elif kind < 0.8:
            parts = [text[: chance.randrange(len(text) + 1)]]
        else:
            parts = text.splitlines(keepends=True) or [""]
            parts[chance.randrange(len(parts))] = chance.choice(["", *parts])
        text = "".join(parts)
    return text
