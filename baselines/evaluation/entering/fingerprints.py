"""Digest an agent's code and settings, so that rows of a changed one are not mixed with old ones.

A pickle will not do: its bytes differ from one process to the next.
"""

import functools
import hashlib
import inspect
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

_PLAIN = (type(None), bool, int, float, complex, str, bytes, Path, np.generic)


def fingerprint(agent: Any) -> str:
    digest = hashlib.sha256()
    for part in _parts(agent, {}):
        digest.update(part if isinstance(part, bytes) else repr(part).encode())
    return digest.hexdigest()


def is_users(module: Any) -> bool:
    """Tell the user's own code, a script's or notebook's included, from ours and from libraries."""
    name, file = getattr(module, "__name__", ""), getattr(module, "__file__", None)
    if name == "__main__" or not file:
        return name == "__main__"
    installed = "-packages" in file or Path(file).is_relative_to(Path(inspect.__file__).parent)
    return not installed and name.partition(".")[0] not in ("baselines", "dynalloc_env")


def _parts(thing: Any, seen: dict[int, Any]) -> Iterator[Any]:
    if isinstance(thing, _PLAIN):
        yield thing
    elif isinstance(thing, np.ndarray) and thing.dtype != object:
        yield thing.tobytes()
    elif id(thing) not in seen:
        seen[id(thing)] = thing  # held, so that no other object takes its id
        for member in _members(thing):
            yield from _parts(member, seen)


def _members(thing: Any) -> list[Any]:
    """Return what decides how `thing` behaves."""
    if inspect.ismodule(thing):
        file = getattr(thing, "__file__", None)
        return [Path(file).read_bytes() if file and is_users(thing) else thing.__name__]
    if inspect.isclass(thing) or inspect.isfunction(thing):
        if not is_users(inspect.getmodule(thing)):
            return [thing.__qualname__]
        if inspect.isfunction(thing):
            return _function_members(thing)
        own = {
            k: v for k, v in vars(thing).items() if callable(v) or not k.startswith(("__", "_abc"))
        }
        return [thing.__qualname__, thing.__bases__, own]
    if isinstance(thing, Mapping):
        return [part for item in thing.items() for part in item]
    if isinstance(thing, set | frozenset):
        return sorted(map(fingerprint, thing))
    if isinstance(thing, list | tuple | np.ndarray):
        return list(thing)
    if isinstance(thing, functools.partial):
        return [thing.func, thing.args, thing.keywords]
    if inspect.ismethod(thing):
        return [thing.__func__, thing.__self__]
    if hasattr(thing, "detach") and hasattr(thing, "numpy"):  # a tensor
        return [thing.detach().cpu().numpy()]
    if hasattr(thing, "predict") and hasattr(thing, "policy"):  # a model, less its env and logs
        return [thing.policy.state_dict()]
    wrapped = [getattr(thing, name, None) for name in ("__wrapped__", "fget")]
    return [type(thing), getattr(thing, "__dict__", None), *wrapped]


def _function_members(function: Any) -> list[Any]:
    codes = list(_codes(function.__code__))
    try:
        text: Any = inspect.getsource(function)
    except (OSError, TypeError):  # typed at a prompt
        text = [(code.co_code, code.co_names, code.co_consts) for code in codes]
    names = sorted({name for code in codes for name in code.co_names} & function.__globals__.keys())
    used = [function.__globals__[name] for name in names]
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    return [text, function.__defaults__, function.__kwdefaults__, used, cells]


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)
