"""Runs a PuLP model and says what was proven. PuLP 3 and 4 differ only in here."""

import inspect
import math
import time
from pathlib import Path
from typing import NamedTuple, Protocol

import highspy
import pulp

from baselines.highs import run_highs
from baselines.limits import OutOfTimeError, check_memory, check_time, seconds_to_deadline
from baselines.solution import NEGLIGIBLE, Settings, ran_out
from bss_env.core.compiled import clock
from bss_env.core.files import whole_file
from bss_env.errors import InputError, how_to_install

BYTES_A_PART = 3000
"""What a variable or a constraint takes, mostly in HiGHS while it searches."""

_PARTS_BETWEEN_CHECKS = 1024
# Handing a model to a solver, and reading the answer back, cannot be interrupted.
_HANDING_OVER = 1.5  # Of the time that building it took
_FEASIBLE = int(highspy.SolutionStatus.kSolutionStatusFeasible)
_SOUND = (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit)
_SORTS_VARIABLES = pulp.__version__.startswith("3.")
_LEAST_SECONDS = 0.05
_USUAL_GAP = 1e-4  # Where PuLP cannot set a solver's gap, the widest of their defaults
_CBC = "COIN_CMD"  # Its only name in PuLP 4
_NOT_FOR_MILPS = ("CLARABEL", "GLOP", "CPSAT")  # They take no integers, or nothing else.


class Constraint(Protocol):
    """What `<=` and `>=` make of expressions."""

    @property
    def sense(self) -> int: ...


class Expression(Protocol):
    """One of PuLP's variables, or a linear expression of them. PuLP 3 and 4 share no such class."""

    def __add__(self, other: "Term", /) -> "Expression": ...
    def __radd__(self, other: "Term", /) -> "Expression": ...
    def __sub__(self, other: "Term", /) -> "Expression": ...
    def __rsub__(self, other: "Term", /) -> "Expression": ...
    def __mul__(self, factor: float, /) -> "Expression": ...
    def __rmul__(self, factor: float, /) -> "Expression": ...
    def __truediv__(self, divisor: float, /) -> "Expression": ...
    def __neg__(self) -> "Expression": ...
    def __le__(self, other: "Term", /) -> Constraint: ...
    def __ge__(self, other: "Term", /) -> Constraint: ...


Term = Expression | float
"""An expression, or a plain number in its place."""


class Result(NamedTuple):
    value: float | None  # None if no plan was found
    bound: float  # Infinite if none was proven


class _Progress:
    """What HiGHS has reported of a MILP, in case it is left behind and cannot be asked."""

    def __init__(self) -> None:
        self.plan: tuple[float, list[float]] | None = None  # Its value, and each column's
        self.bound = math.inf

    def note_plan(self, event: "highspy.HighsCallbackEvent") -> None:
        self.plan = -event.data_out.objective_function_value, list(event.data_out.mip_solution)

    def note_bound(self, event: "highspy.HighsCallbackEvent") -> None:
        if math.isfinite(bound := -event.data_out.mip_dual_bound):
            self.bound = bound


class _Highs(pulp.HiGHS):
    """Gives HiGHS the variables in the order of their names, as PuLP 3 does and PuLP 4 does not.

    Their order decides which of many nearly equal plans it finds first.
    """

    deadline: float
    progress: _Progress

    def callSolver(self, lp: pulp.LpProblem, **_: object) -> None:
        if not _SORTS_VARIABLES:
            _reorder_columns(lp.solverModel, [variable.id for variable in _by_name(lp)])
        lp.solverModel.setOptionValue("time_limit", max(self.deadline - clock(), _LEAST_SECONDS))
        # Half the time that it may run over is kept for making a plan of what it has found.
        leave_at = (max(self.deadline, clock()) + clock() + seconds_to_deadline()) / 2
        if math.isfinite(leave_at):
            lp.solverModel.cbMipImprovingSolution.subscribe(self.progress.note_plan)
            lp.solverModel.cbMipInterrupt.subscribe(self.progress.note_bound)
        run_highs(lp.solverModel, leave_at=leave_at)

    def solve_in_order(self, lp: pulp.LpProblem) -> None:
        lp.solve(self)
        if not _SORTS_VARIABLES:
            values = lp.solverModel.getSolution().col_value
            for variable, value in zip(_by_name(lp), values, strict=False):  # It may have none.
                variable.varValue = value


def _by_name(lp: pulp.LpProblem) -> list[pulp.LpVariable]:
    return sorted(lp.variables(), key=lambda variable: variable.name)


def _reorder_columns(highs: highspy.Highs, order: list[int]) -> None:
    from scipy import sparse

    highs.ensureColwise()
    lp = highs.getLp()
    old = lp.a_matrix_
    shape = (lp.num_row_, lp.num_col_)
    new = sparse.csc_array((old.value_, old.index_, old.start_), shape=shape)[:, order]
    old.value_, old.index_, old.start_ = new.data, new.indices, new.indptr
    for name in ("col_cost_", "col_lower_", "col_upper_", "integrality_"):
        values = getattr(lp, name)
        setattr(lp, name, [values[column] for column in order] if len(values) else values)
    highs.passModel(lp)


class Model:
    """A MILP that maximises the sum of `earn`ings, stored as minimising its negative.

    In `within_limits`, building it stops as soon as there is no time or memory left to solve it.

    Attributes:
        timed_out: Whether its last solve met the time limit.
    """

    timed_out = False

    def __init__(self, name: str, **highs_options: bool | float | str) -> None:
        self._highs_options = highs_options
        self.problem = pulp.LpProblem(name, pulp.LpMinimize)
        self._earnings: list[Term] = []
        self._parts, self._started = 0, clock()
        self._one = self.amount("one", 1, 1)

    def amount(self, name: str, least: float | None = 0.0, most: float | None = None) -> Expression:
        self._grow()
        return self.problem.add_variable(name, least, most)

    def whole(self, name: str, least: float = 0, most: float | None = 1) -> Expression:
        self._grow()
        return self.problem.add_variable(name, least, most, cat=pulp.LpInteger)

    def require(self, constraint: Constraint | bool) -> None:
        """To a type checker, `==` of expressions is a `bool`."""
        self._grow()
        self.problem += constraint

    def earn(self, amount: Term) -> None:
        self._earnings.append(amount)

    def _grow(self) -> None:
        self._parts += 1
        if self._parts % _PARTS_BETWEEN_CHECKS == 0:
            check_time(_HANDING_OVER * (clock() - self._started))
            check_memory(_PARTS_BETWEEN_CHECKS * BYTES_A_PART, self._parts * BYTES_A_PART * 0.75)

    def write(self, path: Path) -> None:
        writers = {".lp": self.problem.writeLP, ".mps": self.problem.writeMPS}
        if path.suffix.lower() not in writers:
            raise InputError(f"{path}: a model's file name must end in .lp or .mps.")
        self._set_objective()
        with whole_file(path) as draft:
            writers[path.suffix.lower()](str(draft))

    def solve(self, gap: float, seconds: float, solver: str | None = None) -> Result:
        """The `seconds` include handing the model to HiGHS."""
        deadline = clock() + seconds
        self._set_objective()
        gap /= 1 + gap  # Solvers divide by the plan's value, and we by the bound.
        if (name := solver_name(solver)) == "HiGHS":
            return self._by_highs(gap, deadline)
        # The model goes to the solver and back in files, in about the time that it took to build.
        seconds = min(deadline - clock(), seconds_to_deadline() - (clock() - self._started))
        return self._by_other(name, gap, max(seconds, _LEAST_SECONDS))

    def _set_objective(self) -> None:
        # The constant rides on a fixed variable, since PuLP 3 drops it on the way to the solver,
        # whose relative gap would then be of another number.
        profit = pulp.lpSum([*self._earnings, 0 * self._one])
        constant = profit.constant
        self.problem.setObjective(constant - profit - (constant or 1e-300) * self._one)

    def _by_highs(self, gap: float, deadline: float) -> Result:
        tolerances = {"mip_feasibility_tolerance": 1e-8, "primal_feasibility_tolerance": 1e-8}
        options = tolerances | self._highs_options
        solver = _Highs(msg=False, gapRel=gap, gapAbs=NEGLIGIBLE / 2, **options)
        solver.deadline, solver.progress = deadline, _Progress()
        try:
            solver.solve_in_order(self.problem)
        except OutOfTimeError:
            return self._so_far(solver.progress)
        highs = self.problem.solverModel
        info, status = highs.getInfo(), highs.getModelStatus()
        value = -info.objective_function_value if info.primal_solution_status == _FEASIBLE else None
        self.timed_out = status == highspy.HighsModelStatus.kTimeLimit
        if status not in _SOUND:  # After an error the bound is left at zero.
            return Result(value, math.inf)
        if self.problem.isMIP():
            bound = -info.mip_dual_bound
            return Result(value, bound if math.isfinite(bound) else math.inf)
        solved = status == highspy.HighsModelStatus.kOptimal
        return Result(value, value if solved and value is not None else math.inf)

    def _so_far(self, progress: _Progress) -> Result:
        self.timed_out = True
        if (plan := progress.plan) is None:
            return Result(None, progress.bound)
        for variable, value in zip(_by_name(self.problem), plan[1], strict=True):
            variable.varValue = value
        return Result(plan[0], max(progress.bound, plan[0]))

    def _by_other(self, name: str, gap: float, seconds: float) -> Result:
        """PuLP 3 passes on no bound, so one is claimed only if the solver finished in time."""
        options: dict[str, float] = {"msg": False, "timeLimit": math.ceil(min(seconds, 1e9))}
        if "gapRel" in inspect.signature(type(pulp.getSolver(name, msg=False))).parameters:
            options["gapRel"] = gap
        else:
            gap = _USUAL_GAP
        started = time.perf_counter()
        try:
            answer = self.problem.solve(pulp.getSolver(name, **options))
        except pulp.PulpSolverError as error:
            cause = " ".join(str(error).split()).rstrip(".")
            raise InputError(f"{name} failed: {cause}. Try another solver.") from None
        self.timed_out = ran_out(time.perf_counter() - started, options["timeLimit"])
        if hasattr(answer, "has_solution"):
            found, finished = answer.has_solution, answer.status.name in ("Optimal", "GapLimit")
        else:
            found, finished = self.problem.sol_status > 0, self.problem.sol_status == 1
        if not found:
            return Result(None, math.inf)
        value = -float(pulp.value(self.problem.objective))
        # Solvers divide the gap by the value or by the larger of value and bound.
        bound = value / (1 - gap) if value > 0 else value * (1 - gap)
        return Result(value, bound if finished and not self.timed_out else math.inf)


def solver_name(solver: str | None) -> str:
    """PuLP's name for an installed solver, given in any letter case or in part."""
    if solver is None or solver.lower() == "highs":
        return "HiGHS"
    found = pulp.listSolvers(onlyAvailable=True)
    installed = [name for name in found if name not in _NOT_FOR_MILPS]
    matches = [name for name in installed if solver and solver.lower() in name.lower()]
    is_cbc = solver.lower() in ("cbc", "pulp_cbc_cmd")
    if is_cbc and not matches and _CBC in installed:
        return _CBC
    if not matches:
        hint = f" {how_to_install('cbc')}" * is_cbc
        raise InputError(
            f'PuLP finds no solver "{solver}" of MILPs. It finds: {", ".join(installed)}.{hint}'
        )
    return min(matches, key=len)


def run(model: Model, settings: Settings) -> Result:
    """Solve with what is left of the settings. A little of the gap is kept for rounding."""
    result = model.solve(0.9 * settings.gap, settings.seconds_left, settings.solver)
    if model.timed_out:
        settings.stopped_by.add("time")
    return result


def value_of(term: Term) -> float:
    return float(pulp.value(term) or 0.0)
