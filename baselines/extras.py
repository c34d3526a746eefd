"""Say what to install when an optional dependency is missing."""

from importlib.util import find_spec

from dynalloc_env import InputError

_MODULES = {"rl": ("torch", "stable_baselines3", "sb3_contrib"), "cluster": ("distributed",)}


def require(extra: str) -> None:
    if not all(map(find_spec, _MODULES[extra])):
        raise InputError(
            f"This needs the {extra!r} extra. In DynAlloc's folder, run: pip install '.[{extra}]'"
        )
