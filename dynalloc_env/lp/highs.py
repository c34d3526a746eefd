"""The allocation LP and its integer version on SciPy's HiGHS."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from dynalloc_env.arrays import Floats, Ints, quotient
from dynalloc_env.model.capacity import slack_of
from dynalloc_env.model.instance import Instance, entry_rows, largest_amounts, used_by

_INTERIOR_POINT_FROM = 2000  # columns; with fewer, the dual simplex method is the faster
_TOLERANCES = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


@dataclass
class _Program:
    """Maximise gains · x with matrix · x ≤ limits and 0 ≤ x ≤ upper.

    Values and rows are scaled to about 1: on badly scaled data HiGHS reports success with a
    wrong answer.
    """

    columns: Ints  # the option row of each x
    gains: Floats
    matrix: Any
    limits: Floats
    upper: Floats
    value_unit: float
    row_units: Floats


def _formulate(instance: Instance, capacities: Floats, weights: Floats) -> _Program | None:
    """Return the scaled program, or None where no option can be taken at all."""
    possible = ((instance.values > 0) & (weights > 0)[:, None]).ravel()
    blocked = (capacities[instance.resources] == 0) & (instance.amounts > 0)
    possible[entry_rows(instance)[blocked]] = False
    columns = np.flatnonzero(possible)
    if len(columns) == 0:
        return None
    customers, values = columns // instance.n_options, instance.values.ravel()[columns]
    largest = largest_amounts(instance)
    # A capacity far below one option's use would vanish within the solver's tolerance.
    row_units = np.clip(capacities, 1e-6 * largest, largest)
    row_units[row_units == 0] = 1.0
    usage = instance.usage[columns] @ sparse.diags_array(1 / row_units)
    one_each = sparse.csr_array((np.ones(len(columns)), (customers, np.arange(len(columns)))))
    choosers = np.flatnonzero(np.bincount(customers) > 1)  # a bound serves for the others
    value_unit = float(np.sqrt(values.max() * np.median(values)))
    return _Program(
        columns=columns,
        gains=values / value_unit,
        matrix=sparse.vstack([usage.T, one_each[choosers]], format="csc"),
        limits=np.concatenate([np.minimum(capacities / row_units, 1e18), weights[choosers]]),
        upper=weights[customers],
        value_unit=value_unit,
        row_units=row_units,
    )


def solve(instance: Instance, capacities: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the prices (m,) and the allocation (n, q)."""
    prices, allocation = np.zeros(instance.n_resources), np.zeros(instance.values.shape)
    program = _formulate(instance, capacities, weights)
    if program is not None:
        result = _run(program)
        prices = -result.ineqlin.marginals[: len(prices)] * program.value_unit / program.row_units
        allocation.ravel()[program.columns] = result.x / program.upper
    # A resource with no capacity was left out. Its price must turn away all who ask for it.
    blocked = capacities[instance.resources] == 0
    worth = quotient(instance.values.ravel()[entry_rows(instance)], instance.amounts)
    np.maximum.at(prices, instance.resources[blocked], worth[blocked])
    return prices, allocation


def _run(program: _Program) -> Any:
    methods = ["highs-ds", "highs-ipm"]
    if len(program.columns) >= _INTERIOR_POINT_FROM:
        methods.reverse()
    for method, options in ((methods[0], _TOLERANCES), (methods[1], {"presolve": False})):
        result = linprog(
            -program.gains,
            A_ub=program.matrix,
            b_ub=program.limits,
            bounds=np.column_stack([np.zeros_like(program.upper), program.upper]),
            method=method,
            options=options,
        )
        if result.success:
            return result
    raise RuntimeError(f"HiGHS could not solve the allocation LP: {result.message}")


def solve_integer(instance: Instance, relaxed: Floats, time_limit: float) -> tuple[Floats, float]:
    """Return the best whole allocation found in `time_limit` seconds, and an upper bound.

    The `relaxed` allocation, rounded down, is the answer where HiGHS finds no better one in time.
    """
    best = np.floor(relaxed + 1e-12)
    room = instance.capacities + slack_of(instance.capacities)
    program = _formulate(instance, instance.capacities, np.ones(instance.n_customers))
    if program is None:
        return best, 0.0
    matrix = program.matrix
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    result = milp(
        -program.gains,
        constraints=LinearConstraint(matrix, ub=program.limits),
        integrality=np.ones(len(program.columns)),
        bounds=Bounds(0, 1),
        options={"time_limit": time_limit, "mip_rel_gap": 0},
    )
    if result.x is None:
        return best, np.inf
    found = np.zeros_like(best)
    found.ravel()[program.columns] = np.round(result.x)
    better = ((found - best) * instance.values).sum() > 0
    if better and (used_by(instance, found) <= room).all():
        best = found
    return best, -result.mip_dual_bound * program.value_unit
