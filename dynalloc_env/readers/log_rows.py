"""Read and check the rows of one booking log, in the long or the wide layout."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dynalloc_env.arrays import Array, Floats, Ints, ranks_within
from dynalloc_env.errors import InputError, near_match
from dynalloc_env.readers.horizon import Bounds, shares_of_horizon
from dynalloc_env.readers.tables.load import missing_column
from dynalloc_env.readers.tables.numbers import read_numbers
from dynalloc_env.readers.tables.style import Layout, header_key
from dynalloc_env.readers.tables.table import Table, first_rows
from dynalloc_env.readers.tables.times import read_times
from dynalloc_env.text import unprotect_cell

LOG = Layout(("customer", "time", "value"), ("resource", "amount", "option", "group", "episode"))
Entries = tuple[Ints, Ints, Floats]  # row, resource, amount


@dataclass(frozen=True)
class Log:
    """Customers by episode and time; their options; and what those use."""

    episodes: Ints  # per customer
    times: Floats
    groups: Ints
    customer_ids: Any  # an Arrow array
    owners: Ints  # per option, its customer
    ranks: Ints  # its place among that customer's options
    values: Floats
    option_ids: Array | None
    entries: Entries  # here, a row is an option
    group_names: list[str]
    episode_ids: list[str]
    horizons: list[tuple[Any, Any]]  # per episode


def read_log(table: Table, resources: list[str], bounds: Bounds) -> Log:
    is_long = "resource" in table.roles
    customers, customer_ids = table.packed_ids("customer")
    episodes, episode_ids = _optional_ids(table, "episode", "")
    groups, group_names = _optional_ids(table, "group", "all")
    options, option_ids = _optional_ids(table, "option", "")
    times, values = read_times(table, "time"), read_numbers(table, "value")
    rows, used, amounts = (_long if is_long else _wide)(table, resources)

    here = np.arange(len(table))
    visits = episodes * len(customer_ids) + customers if len(episode_ids) > 1 else customers
    customer_rows = first_rows(visits)
    rows_are_options = not is_long and "option" not in table.roles
    option_rows = here if rows_are_options else customer_rows
    if len(option_ids) > 1:
        option_rows = first_rows(customer_rows * len(option_ids) + options)
    _flag_conflicts(table, "time", times.values, customer_rows, "customer", "Give each visit an id")
    if "group" in table.roles:
        _flag_conflicts(table, "group", groups, customer_rows, "customer", "Keep one")
    remedy = (
        "Repeat the option's whole value on each row, or tell options apart in a column 'option'"
    )
    _flag_conflicts(table, "value", values, option_rows, "option", remedy)
    entry_options = option_rows[rows]
    if is_long:
        keys = -1 - here
        keys[rows] = entry_options * len(resources) + used
        table.flag_repeats("resource", keys, "this option's resource")
    elif not rows_are_options:
        table.flag_repeats("option", option_rows, "this customer's option")
    if np.isnan(times.values).any():
        table.raise_problems()
    firsts = np.flatnonzero(customer_rows == here)
    episodes = episodes[firsts]
    shares, horizons = shares_of_horizon(table, times, firsts, episodes, len(episode_ids), bounds)
    table.raise_problems()

    # The sort is stable, so customers with the same time keep the file's order.
    order = np.lexsort((shares, episodes))
    firsts, episodes, shares = firsts[order], episodes[order], shares[order]
    offers = np.flatnonzero(option_rows == here)
    owners = _numbered(firsts, len(here))[customer_rows[offers]]
    order = np.lexsort((options[offers], owners))
    offers, owners = offers[order], owners[order]
    return Log(
        episodes=episodes,
        times=shares,
        groups=groups[firsts],
        customer_ids=customer_ids.take(customers[firsts]),
        owners=owners,
        ranks=ranks_within(owners),
        values=values[offers],
        option_ids=np.array(option_ids, object)[options[offers]] if any(option_ids) else None,
        entries=(_numbered(offers, len(here))[entry_options], used, amounts),
        group_names=group_names,
        episode_ids=episode_ids,
        horizons=horizons,
    )


def _numbered(rows: Ints, count: int) -> Ints:
    numbers = np.zeros(count, np.int64)
    numbers[rows] = np.arange(len(rows))
    return numbers


def _optional_ids(table: Table, role: str, default: str) -> tuple[Ints, list[str]]:
    if role not in table.roles or table.column(role).blank_texts().all():
        return np.zeros(len(table), np.int64), [default]
    return table.sorted_ids(role)


def _flag_conflicts(
    table: Table, role: str, cells: Array, firsts: Ints, owner: str, remedy: str
) -> None:
    differing = cells != cells[firsts]
    if not differing.any():
        return
    table.flag(
        role,
        differing & ~np.isnan(cells + cells[firsts]) & ~table.column("customer").blank(),
        lambda row: (
            f"one {owner} ({table.quoted('customer', row)}) has two {role}s: "
            f"{table.quoted(role, row)} here, and {table.quoted(role, firsts[row])} in row "
            f"{table.row_numbers[firsts[row]]}. {remedy}."
        ),
    )


def _long(table: Table, resources: list[str]) -> Entries:
    """A row per resource that an option uses. With neither resource nor amount, it uses nothing."""
    if "amount" not in table.roles:
        raise missing_column(table.source.label, table.header, table.style, "amount")
    _describe(table, "long layout", [])
    codes, names = table.ids("resource", may_be_blank=True)
    amounts = read_numbers(table, "amount", blank=np.nan)
    places = {name: i for i, name in enumerate(resources)}
    used = np.array([places.get(name, -1) for name in names], np.int64)[codes]
    unnamed = table.column("resource").blank()
    table.flag("resource", unnamed & (amounts > 0), lambda _: "the cell is empty. Fill it in.")
    table.flag(
        "amount",
        ~unnamed & table.column("amount").blank(),
        lambda _: "the cell is empty. Fill it in.",
    )
    table.flag(
        "resource",
        (used < 0) & ~unnamed,
        lambda row: (
            f"the resource {names[codes[row]][:60]!r} has no capacity."
            f"{near_match(names[codes[row]], resources)} Correct it, or add it to the capacities."
        ),
    )
    rows = np.flatnonzero(used >= 0)
    return (rows, used, amounts) if len(rows) == len(used) else (rows, used[rows], amounts[rows])


def _wide(table: Table, resources: list[str]) -> Entries:
    """A row per option, and a column per resource, in which an empty cell is 0."""
    others = {
        place: unprotect_cell(name)
        for place, name in enumerate(table.header)
        if place not in table.roles.values()
    }
    places = {header_key(name): i for i, name in enumerate(resources)}
    exact = {name: i for i, name in enumerate(resources)}
    columns: dict[int, int] = {}
    for place, name in others.items():
        resource = exact.get(name, places.get(header_key(name)))
        if resource is not None and columns.setdefault(resource, place) != place:
            raise InputError(f"{table.source.label}: two columns are named {name!r}. Merge them.")
    if not columns:
        problem = missing_column(table.source.label, table.header, table.style, "resource")
        raise InputError(f"{problem} Or give each resource a column, such as {resources[0]!r}.")
    absent = [name for i, name in enumerate(resources) if i not in columns]
    for place, name in others.items():
        if place not in columns.values() and _holds_amounts(table, place):
            where = f"{table.source.label}, column {name!r}"
            if suggestion := near_match(name, absent):
                raise InputError(
                    f"{where}: this resource has no capacity.{suggestion} Rename the column, or "
                    "add it to the capacities."
                )
            table.source.notes.append(f"{where} has no capacity, so it is not taken as a resource.")
    _describe(table, "wide layout", list(columns.values()))
    parts = []
    for resource, place in columns.items():
        amounts = read_numbers(table, place, blank=0.0)
        rows = np.flatnonzero(amounts)
        parts.append((rows, np.full(len(rows), resource), amounts[rows]))
    rows, used, amounts = map(np.concatenate, zip(*parts, strict=True))
    return rows, used, amounts


def _holds_amounts(table: Table, place: int) -> bool:
    texts = [text for text in table.column(place).texts[:20].to_pylist() if text]
    numeric = all(text.replace(".", "").replace(",", "").isdigit() for text in texts)
    return bool(table.header[place] and texts and numeric)


def _describe(table: Table, layout: str, resource_places: list[int]) -> None:
    used = {*table.roles.values(), *resource_places}
    ignored = [name for place, name in enumerate(table.header) if name and place not in used]
    table.source.reading += [layout] + ([f"ignored columns {ignored}"] if ignored else [])
