"""Choose the reader for a file by its content."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from dynalloc_env.errors import InputError
from dynalloc_env.parameters import call_with
from dynalloc_env.readers.source import Source
from dynalloc_env.scenarios.base import Scenario

# Asked in order. Each has recognises(source, parameters) and read(source, /, *, parameters).
READERS = (
    "airline",
    "display_types",
    "display_sample",
    "knapsack",
    "adwords",
    "stays",
    "booking_log",  # last: it takes any table, and says what that lacks
)


def read_scenario(given: Any, parameters: Mapping[str, Any]) -> Scenario:
    encoding = parameters.get("encoding")
    source = Source(given, "scenario", None if encoding is None else str(encoding))
    if source.kind == "text" and (not source.utf8 or source.utf8.isspace()):
        raise InputError(f"{source.label} is empty. Export it again.")
    modules = (import_module(f"dynalloc_env.readers.{name}") for name in READERS)
    reader = next(module for module in modules if module.recognises(source, parameters))
    scenario: Scenario = call_with(reader.read, source.name, parameters, source)
    return scenario
