"""The compiled step of many episodes at once.

Each episode stays in its own Instance, and a kernel reaches it through a row of addresses. Copying
them into one pool would cost more than the steps do. Batch keeps the instances alive.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from dynalloc_env.arrays import Array, Floats, Ints
from dynalloc_env.compiled import compiled, inlined

TIMES, VALUES, GROUPS, STARTS, RESOURCES, AMOUNTS, COUNT, CURSOR, ENTRY, ENTRIES = range(10)
SLOT_WIDTH = 10
WAIT = -1  # the action of an episode that does not move in this step
_LOOKAHEAD = 8  # slots; far enough for their memory to arrive in time


def _pointer_to(element: Any) -> Any:
    def typed(context: Any, address: Any) -> Any:
        def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], target.get_value_type(signature.return_type))

        return numba.types.CPointer(element)(address), generate

    return intrinsic(typed)


def _typed_prefetch(context: Any, address: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [pointer], shape)
        builder.call(hint, [builder.inttoptr(arguments[0], pointer), word(0), word(3), word(1)])
        return target.get_dummy_value()

    return numba.types.void(address), generate


_floats, _singles = _pointer_to(numba.float64), _pointer_to(numba.float32)
_longs, _ints, _bytes = map(_pointer_to, (numba.int64, numba.int32, numba.int8))
_prefetch = intrinsic(_typed_prefetch)


@compiled
def enter(
    slots: Ints,
    slot: int,
    times: Floats,
    values: Floats,
    groups: Ints,
    starts: Ints,
    resources: Array,
    amounts: Floats,
) -> None:
    """Point a slot at an instance's arrays."""
    row = slots[slot]
    row[TIMES], row[VALUES], row[GROUPS] = times.ctypes.data, values.ctypes.data, groups.ctypes.data
    row[STARTS], row[RESOURCES] = starts.ctypes.data, resources.ctypes.data
    row[AMOUNTS], row[COUNT], row[ENTRIES] = amounts.ctypes.data, len(times), len(amounts)


@inlined
def _is_dense(slot: Any, q: int, m: int) -> bool:
    """Where each option uses every resource, `starts` and `resources` need not be read."""
    dense: bool = slot[ENTRIES] == slot[COUNT] * q * m
    return dense


@inlined
def _fetch_ahead(slot: Any, q: int, m: int, grouped: bool) -> None:
    """A thousand episodes are more streams than the processor follows by itself."""
    j, entry = slot[CURSOR] + 1, slot[ENTRY]
    _prefetch(slot[TIMES] + 8 * j)
    if grouped:
        _prefetch(slot[GROUPS] + 8 * j)
    _prefetch(slot[VALUES] + 8 * (j - 1) * q)
    _prefetch(slot[VALUES] + 8 * ((j + 1) * q - 1))
    if not _is_dense(slot, q, m):
        _prefetch(slot[STARTS] + 8 * (j + 1) * q)
        _prefetch(slot[RESOURCES] + 4 * entry + 32)
    for line in range(-2, 3):  # the option taken lies just before the next customer's
        _prefetch(slot[AMOUNTS] + 8 * entry + 64 * line)


@compiled
def advance(
    first: int,
    stop: int,
    actions: Ints,
    slots: Ints,
    ledger: Floats,
    masks: Array,
    revenue: Floats,
    units: Floats,
    floats: Array,
    outcomes: Array,
    rewards: Floats,
) -> None:
    """Apply the actions of slots `first` up to `stop`, and write what each then observes.

    ledger: (N, 3, m) what is left, its slack, and its share per unit.
    masks: (N, q + 1), updated in place.
    units: (1 or N, m + 1) the factors that scale usage, and last that of values.
    floats: zeros; time, capacity, value, usage and group of all slots, one after the other.
    outcomes: (2, N) whether the episode ended, and whether the action was infeasible.
    """
    n, m, q = len(slots), ledger.shape[2], masks.shape[1] - 1
    k_groups = len(floats) // n - 1 - m - q - q * m
    grouped = k_groups > 1  # with one group, one stream of memory fewer is read
    # Plain pointers, because array indexing would take half of the time here.
    table, books, out = slots.ctypes.data, ledger.ctypes.data, np.int64(floats.ctypes.data)
    at_capacity = out + 4 * n
    at_value = at_capacity + 4 * n * m
    at_usage = at_value + 4 * n * q
    at_group = at_usage + 4 * n * q * m
    unit_stride = 8 * (m + 1) if len(units) > 1 else 0
    for e in range(first, stop):
        if e + _LOOKAHEAD < stop:
            _fetch_ahead(_longs(np.int64(table) + 8 * SLOT_WIDTH * (e + _LOOKAHEAD)), q, m, grouped)
        slot = _longs(np.int64(table) + 8 * SLOT_WIDTH * e)
        left = _floats(np.int64(books) + 24 * m * e)  # its slack is m further on, its share 2m
        unit = _floats(np.int64(units.ctypes.data) + unit_stride * e)
        value_unit = unit[m]
        mask = _bytes(np.int64(masks.ctypes.data) + (q + 1) * e)
        values, starts = _floats(slot[VALUES]), _longs(slot[STARTS])
        resources, amounts = _ints(slot[RESOURCES]), _floats(slot[AMOUNTS])
        j, action, dense = slot[CURSOR], actions[e], _is_dense(slot, q, m)
        if action != WAIT:
            if action and mask[action]:
                row = j * q + action - 1
                begin, end = (row * m, row * m + m) if dense else (starts[row], starts[row + 1])
                k = begin
                while k < end:
                    left[k - begin if dense else resources[k]] -= amounts[k]
                    k += 1
                revenue[e] += values[row]
                rewards[e] = np.float32(values[row] * value_unit)
            elif action:
                outcomes[1, e] = True
            slot[CURSOR] = j = j + 1
            outcomes[0, e] = j >= slot[COUNT]
        shares = _singles(at_capacity + 4 * m * e)
        for i in range(m):
            shares[i] = max(left[i], 0.0) * left[2 * m + i]
        if j >= slot[COUNT]:
            _singles(out)[e] = 1.0
            for o in range(q):
                mask[o + 1] = 0
            continue
        _singles(out)[e] = _floats(slot[TIMES])[j]
        _singles(at_group)[e * k_groups + (_longs(slot[GROUPS])[j] if grouped else 0)] = 1.0
        k = j * q * m if dense else starts[j * q]
        for o in range(q):
            value, begin, end = values[j * q + o], k, k + m if dense else starts[j * q + o + 1]
            _singles(at_value)[e * q + o] = value * value_unit
            usage, fits = _singles(at_usage + 4 * m * (e * q + o)), value > 0
            while k < end:
                i, amount = k - begin if dense else resources[k], amounts[k]
                usage[i] = amount * unit[i]
                fits &= amount <= left[m + i] + left[i]
                k += 1
            mask[o + 1] = fits
        slot[ENTRY] = k
