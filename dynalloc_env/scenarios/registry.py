"""From what a user names to a Scenario."""

import os
from collections.abc import Callable
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from dynalloc_env.errors import InputError, near_match
from dynalloc_env.model.instance import Instance
from dynalloc_env.parameters import call_with
from dynalloc_env.scenarios.base import Scenario

# Each is imported when it is asked for, which keeps `import dynalloc_env` quick.
BUILT_IN = {
    "packing": "packing:Packing",
    "two-class": "two_class:TwoClass",
    "airline": "airline:Airline",
    "adwords": "adwords:AdWords",
    "display-ads": "display_ads:DisplayAds",
    "routing": "routing:Routing",
    "auction": "auction:Auction",
    "hotel": "hotel:Hotel",
}


def built_in(name: str) -> Callable[..., Scenario]:
    factory: Callable[..., Scenario] = resolve_name(f"dynalloc_env.scenarios.{BUILT_IN[name]}")
    return factory


def make_scenario(scenario: Any = "packing", **parameters: Any) -> Scenario:
    """Return the Scenario for a built-in name, a path, a DataFrame, an Instance or a Scenario."""
    if isinstance(scenario, Scenario):
        if parameters:
            raise InputError(
                f"A Scenario object takes no parameters here, but got {', '.join(parameters)}. "
                "Pass them to its constructor."
            )
        if not hasattr(scenario, "market"):
            raise InputError(f"{type(scenario).__name__} must call super().__init__(...).")
        return scenario
    if isinstance(scenario, str) and scenario in BUILT_IN:
        made = call_with(built_in(scenario), scenario, parameters)
    elif isinstance(scenario, Instance):
        from dynalloc_env.scenarios.replay import replay_instance

        made = call_with(replay_instance, "instance", parameters, scenario)
    else:
        made = _read(scenario, parameters)
    made.origin.parameters = parameters
    return made


def _read(source: Any, parameters: dict[str, Any]) -> Scenario:
    if isinstance(source, str | os.PathLike):
        if not os.path.exists(source):  # noqa: PTH110  (Path.exists raises on an overlong name)
            name = str(source)
            raise InputError(
                f"{name!r} is neither a file nor a built-in scenario.{near_match(name, BUILT_IN)} "
                f"Check the path (from {Path.cwd()}), or choose from: {', '.join(BUILT_IN)}."
            )
    elif not hasattr(source, "columns"):
        raise InputError(
            "scenario must be a built-in name, a path, a DataFrame, an Instance or a Scenario, "
            f"not {type(source).__name__}."
        )
    from dynalloc_env.readers.registry import read_scenario

    return read_scenario(source, parameters)
