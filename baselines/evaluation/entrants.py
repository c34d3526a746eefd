"""An agent as it enters a comparison: a label, a way to get it, and a fingerprint."""

import copy
import inspect
import os
import sys
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle

from baselines.agents.base import FunctionAgent, NotApplicable, check_needs
from baselines.agents.learned.models import ModelAgent
from baselines.agents.learned.policy import TrainedPolicy
from baselines.agents.registry import AGENTS
from baselines.evaluation.agent_factory import as_agent, is_path, make_agent, users_code
from baselines.evaluation.fingerprints import fingerprint, is_users
from baselines.results.rows import agent_entry, row_key
from dynalloc_env import InputError, Market
from dynalloc_env.text import printable


@dataclass(frozen=True)
class Entrant:
    label: str
    agent: Any
    spec: str | None = None  # None for an object given from Python
    training_seed: int | None = None  # several entrants may share a label and differ in this

    def __post_init__(self) -> None:
        object.__setattr__(self, "label", printable(self.label))  # a stored row is one line

    @property
    def key(self) -> str:
        return row_key(self.label, self.training_seed)

    @property
    def needs(self) -> tuple[str, ...]:
        if isinstance(self.agent, FunctionAgent):
            return tuple(getattr(self.agent.function, "needs", ()))
        return tuple(getattr(self.agent, "needs", ("undeclared",)))

    def fresh(self) -> Any:
        """What we built, we copy, so that no episode can depend on the ones played before it."""
        shared = self.spec is None or isinstance(self.agent, ModelAgent)
        return self.agent if shared else copy.deepcopy(self.agent)

    def why_not(self, market: Market) -> str | None:
        """Return the reason why the agent does not apply to `market`, if there is one."""
        try:
            check_needs(self.needs, market)
            if callable(getattr(self.agent, "check", None)):
                self.agent.check(market)
        except NotApplicable as reason:
            return str(reason)
        return None

    def users_module(self) -> Any:
        """Return the module of a user's own class or function, where the spec names one."""
        name = (self.spec or "").partition(":")[0]
        if self.spec is None or name in AGENTS or is_path(self.spec):
            return None
        return inspect.getmodule(users_code(name)) or sys.modules[name.rpartition(".")[0]]

    def entry(self, fingerprinted: bool) -> dict[str, Any]:
        fingerprint = self.fingerprint() if fingerprinted else None
        return agent_entry(self.label, self.training_seed, self.needs, fingerprint)

    def fingerprint(self) -> str:
        """Return a text that changes when the agent's code, settings or weights do."""
        if (self.spec or "").partition(":")[0] in AGENTS:
            return f"built-in {self.spec}"
        if isinstance(self.agent, TrainedPolicy):
            return fingerprint(self.agent.weights)
        return fingerprint(self.agent.model if isinstance(self.agent, ModelAgent) else self.agent)

    def set_aside(self) -> "Entrant":
        """Play a copy of the user's object, since playing would change its fingerprint."""
        if isinstance(self.agent, ModelAgent):
            return self
        try:
            return replace(self, agent=copy.deepcopy(self.agent))
        except TypeError:  # it holds a lock or an open file
            return self


def enter(agents: Any) -> list[Entrant]:
    """Take None for all built-in agents, one agent, a list of them, or a mapping from labels."""
    if agents is None:
        agents = list(AGENTS)
    if isinstance(agents, Mapping):
        return [_entrant(thing, str(label)) for label, thing in agents.items()]
    if not isinstance(agents, list | tuple):
        agents = list(agents) if hasattr(agents, "__next__") else [agents]
    entrants, uses = [], Counter[str]()
    for thing in agents:
        entrant = _entrant(thing, None)
        uses[entrant.label] += 1
        if uses[entrant.label] > 1 and entrant.spec is not None:
            raise InputError(f"The agent {entrant.label!r} is given twice. Remove one.")
        number = f" ({uses[entrant.label]})" if uses[entrant.label] > 1 else ""
        entrants.append(replace(entrant, label=entrant.label + number))
    return entrants


def _entrant(thing: Any, label: str | None) -> Entrant:
    if isinstance(thing, str | os.PathLike):
        return Entrant(label or str(thing), make_agent(thing), str(thing))
    if inspect.isclass(thing):
        raise InputError(f"{thing.__name__} is a class. Pass an agent, as in {thing.__name__}().")
    name = getattr(thing, "name", None) or getattr(thing, "__name__", type(thing).__name__)
    return Entrant(label or str(name), as_agent(thing))


def pickled(thing: Any, entrants: list[Entrant]) -> bytes:
    """Pickle for another machine, with the code of users' own agents inside."""
    modules = {e.users_module() or inspect.getmodule(type(e.agent)) for e in entrants}
    own = [m for m in modules if m and is_users(m) and m.__name__ in sys.modules]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(thing))
    except Exception as error:
        raise InputError(
            f"An agent or scenario cannot be sent to another process ({error}). Use jobs=1."
        ) from error
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)
