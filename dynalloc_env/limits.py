"""The stated limits. Each is checked before the memory is taken."""

from dynalloc_env.errors import InputError

MAX_CUSTOMERS = 20_000_000
MAX_USAGE_WIDTH = 1_000_000  # resources × options, the length of an observation's `usage`
MAX_BYTES = 8 * 2**30
MAX_FILE_BYTES = 2 * 2**30
MAX_CELLS = 200_000_000


def check_size(
    source: str, *, customers: float, resources: int, options: int, entries: float
) -> None:
    """Refuse an episode past a limit. `entries` counts the amounts that its options use."""
    if customers > MAX_CUSTOMERS:
        raise InputError(
            f"{source}: up to {customers:,.0f} customers in an episode is past the limit of "
            f"{MAX_CUSTOMERS:,}. Use fewer customers."
        )
    if resources * options > MAX_USAGE_WIDTH:
        raise InputError(
            f"{source}: {resources:,} resources × {options:,} options is past the limit of "
            f"{MAX_USAGE_WIDTH:,}. Use fewer resources or options."
        )
    check_memory(source, episode_bytes(customers, options, entries), "Use fewer customers.")


def episode_bytes(customers: float, options: int, entries: float) -> float:
    return 16 * customers * (1 + options) + 12 * entries


def check_memory(source: str, needed_bytes: float, remedy: str) -> None:
    if needed_bytes > MAX_BYTES:
        raise InputError(
            f"{source} would need about {needed_bytes / 2**30:,.0f} GB of memory, past the "
            f"limit of {MAX_BYTES // 2**30} GB. {remedy}"
        )


def check_cells(source: str, rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{source}: {rows:,} rows × {columns:,} columns is past the limit of {MAX_CELLS:,} "
            "cells. Remove stray cells and the columns that are not needed, or split the file."
        )
