"""What was released stays: names, parameters, flags, fields, revenues and stored models."""

import json
import shutil

import interface
import pytest
from helpers import ROOT

from baselines import compare, make_agent, train

STORED = ROOT / "tests" / "stored"
RELEASED = json.loads((STORED / "interface-767ce0c.json").read_text())


def lost(then, now, path=""):
    """List what `now` lacks of `then`, or has changed. Additions are welcome."""
    if not (isinstance(then, dict) and isinstance(now, dict)):
        return [] if then == now else [f"{path}: was {then!r}, is {now!r}"]
    return [line for key in then for line in lost(then[key], now.get(key), f"{path}/{key}")]


def test_the_comparison_notices_a_loss():
    assert lost({"a": {"b": 1, "c": {}}}, {"a": {"b": 2}, "d": 1}) == [
        "/a/b: was 1, is 2",
        "/a/c: was {}, is None",
    ]


@pytest.mark.parametrize("part", ["names", "flags", "outputs"])
def test_nothing_released_is_lost(part):
    assert lost(RELEASED[part], getattr(interface, part)()) == []


@pytest.mark.parametrize("scenario", RELEASED["revenues"])
def test_released_agents_earn_what_they_did(scenario):
    then = RELEASED["revenues"][scenario]
    now = interface.revenues(scenario, list(then))
    assert now == {agent: pytest.approx(earned, rel=1e-9) for agent, earned in then.items()}


def test_a_zip_that_names_our_policy_class_loads_and_plays():
    from sb3_contrib import MaskablePPO

    path = STORED / "bid-price-767ce0c.zip"
    results = compare("packing", [path, MaskablePPO.load(path)], episodes=2, customers=40)
    assert [s.revenue for s in results.standings()] == pytest.approx([7.8008704] * 2)


def test_a_checkpoint_of_format_1_resumes(tmp_path):
    folder = shutil.copytree(STORED / "checkpoint-1", tmp_path / "policy")
    early = make_agent(folder).metadata["curve"]
    settings = {"customers": 40, "envs": 8, "steps": 2048, "validation_episodes": 4}
    curve = train(out=folder, resume=True, **settings).metadata["curve"]
    assert [list(point) for point in curve[:3]] == early
    assert [steps for steps, _ in curve[3:]] == [1536, 2048]
