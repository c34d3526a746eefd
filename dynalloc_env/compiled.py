"""The decorators for Numba kernels. Only modules that are imported on first use may use them."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compile on first call, cached beside the source or else in the user's cache folder."""
    try:
        return cast(F, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # neither place is writable
        return cast(F, numba.njit(error_model="numpy")(function))


def inlined(function: F) -> F:
    """For a small helper in a hot loop, where a call would cost more than the work."""
    return cast(F, numba.njit(inline="always", error_model="numpy")(function))
