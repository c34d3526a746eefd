"""Describe a scenario, so that a misread file shows before any result is trusted."""

from typing import Any

import numpy as np
from scipy.special import kolmogorov

from baselines.evaluation.entrants import enter
from baselines.evaluation.matchup import Matchup
from baselines.evaluation.tables import Table, plain_text
from dynalloc_env import Instance
from dynalloc_env.arrays import quotient
from dynalloc_env.model.arrivals import from_past_times
from dynalloc_env.model.instance import used_by
from dynalloc_env.text import printable, quantity

_SHOWN_RESOURCES = 12
_NEGLIGIBLE_GAP = 0.05


def examine(matchup: Matchup) -> dict[str, Any]:
    """Return what `dynalloc inspect --json` prints. Counts are those of the first episode."""
    scenario, instance = matchup.scenario, matchup.episode(0)[0].instance
    market, offered = scenario.market, instance.values[instance.values > 0]
    favourites = np.arange(instance.n_options) == instance.values.argmax(axis=1)[:, None]
    demand = used_by(instance, favourites).tolist()
    sizes = np.bincount(instance.groups, minlength=market.n_groups).tolist()
    reasons = {entrant.label: entrant.why_not(market) for entrant in enter(None)}
    horizon = scenario.origin.horizons[0] if scenario.origin.horizons else (0.0, 1.0)
    resources = zip(market.resource_names, instance.capacities.tolist(), demand, strict=True)
    return {
        "scenario": market.name,
        "episodes": scenario.n_episodes,
        "customers": instance.n_customers,
        "customers_without_option": int((~instance.values.any(axis=1)).sum()),
        "options": instance.n_options,
        "values": np.quantile(offered, [0, 0.5, 1]).tolist() if len(offered) else None,
        "groups": dict(zip(market.group_names, sizes, strict=True)),
        "horizon": [end if isinstance(end, float) else str(end) for end in horizon],
        "resources": [{"name": n, "capacity": c, "demand": d} for n, c, d in resources],
        "history": _against_history(instance, market.history, market.history_horizons),
        "reading": scenario.origin.reading,
        "notes": scenario.origin.notes,
        "agents": [agent for agent, reason in reasons.items() if reason is None],
        "skipped": [{"agent": a, "reason": why} for a, why in reasons.items() if why is not None],
    }


def _against_history(
    now: Instance, past: Instance | None, horizons: float
) -> dict[str, Any] | None:
    """Compare arrival times by the two-sample Kolmogorov-Smirnov test."""
    if past is None or now.n_customers == 0:
        return None
    times = np.union1d(now.times, past.times)
    gaps = np.abs(from_past_times(now.times).cdf(times) - from_past_times(past.times).cdf(times))
    size = 1 / (1 / now.n_customers + 1 / past.n_customers)
    p_value = float(kolmogorov(gaps.max() * np.sqrt(size)))
    return {
        "customers_per_horizon": past.n_customers / horizons,
        "largest_gap": float(gaps.max()),
        "p_value": p_value,
        "alike": bool(p_value > 0.01 or gaps.max() < _NEGLIGIBLE_GAP),
    }


def as_text(found: dict[str, Any]) -> str:
    episodes = found["episodes"]
    which = "" if episodes == 1 else f", the first of {episodes or 'any number of'} episodes"
    lines = [
        f"{found['scenario']}{which}",
        f"customers: {found['customers']:,} ({found['customers_without_option']:,} with no value)",
        f"options: at most {found['options']} each",
        "values: {} to {}, median {}".format(*(quantity(found["values"][k]) for k in (0, 2, 1)))
        if found["values"]
        else "values: none",
        f"resources: {len(found['resources']):,}",
        "groups: " + ", ".join(f"{name} ({size:,})" for name, size in found["groups"].items()),
        "horizon: {} to {}".format(*found["horizon"]),
        _history_line(found["history"]),
    ]
    applying = [f"Agents that apply: {', '.join(found['agents'])}"]
    applying += ["  not {agent}: {reason}".format(**skipped) for skipped in found["skipped"]]
    reading = [f"  {line}" for line in found["reading"] + found["notes"]]
    parts = [lines, plain_text(_demand_table(found["resources"])).split("\n"), applying]
    parts += [["How it was read", *reading]] if reading else []
    return "\n\n".join("\n".join(map(printable, part)) for part in parts)


def _history_line(history: dict[str, Any] | None) -> str:
    if history is None:
        return "history: none to compare with"
    verdict = "look like" if history["alike"] else "do NOT look like"
    return (
        f"history: {history['customers_per_horizon']:,.0f} customers a horizon. Arrivals {verdict} "
        f"the history's: the shares arrived differ by up to {history['largest_gap']:.0%} "
        f"(p = {history['p_value']:.2g})"
    )


def _demand_table(resources: list[dict[str, Any]]) -> Table:
    loads = [
        float(quotient(r["demand"], r["capacity"], np.inf if r["demand"] else 0)) for r in resources
    ]
    order = np.argsort(loads, kind="stable")[::-1]
    rows = [
        [r["name"], quantity(r["capacity"]), quantity(r["demand"]), f"{load:.2f}"]
        for r, load in ((resources[i], loads[i]) for i in order[:_SHOWN_RESOURCES])
    ]
    notes = [f"Demand exceeds capacity on {sum(load > 1 for load in loads)} of {len(loads)}."]
    notes += ["These are the tightest; --json lists all."] if len(rows) < len(loads) else []
    title = "Demand, were each customer given their most valuable option"
    return Table(title, ["resource", "capacity", "demand", "ratio"], rows, notes=notes)
