"""Episodes small enough to work out on paper."""

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from helpers import Fixed, assert_same_observation, line, make

from dynalloc_env import InputError, Instance, hindsight


def two_customers():
    usage = [[[2, 0], [1, 5]], [[3, 0], [0, 0]]]
    instance = Instance.from_arrays([0.25, 0.5], [[40, 100], [60, 0]], usage, [4, 10], [1, 0])
    return make(Fixed(instance, max_value=200, max_usage=[4, 10], group_names=["a", "b"]))


def test_the_observation_is_scaled_by_the_scenario():
    observation, info = two_customers().reset(seed=0)
    expected = {
        "time": [0.25],
        "capacity": [1, 1],
        "value": [0.2, 0.5],
        "usage": [0.5, 0, 0.25, 0.5],
        "group": [0, 1],
        "action_mask": [1, 1, 1],
    }
    assert_same_observation(observation, {k: np.float32(v) for k, v in expected.items()})
    assert info == {"revenue": 0.0, "infeasible": False}


def test_a_step_pays_the_observed_value_and_takes_the_capacity():
    env = two_customers()
    env.reset(seed=0)
    observation, reward, terminated, truncated, info = env.step(2)
    assert (reward, terminated, truncated, info["revenue"]) == (0.5, False, False, 100)
    assert (type(reward), type(terminated)) == (float, bool)
    assert observation["capacity"].tolist() == [0.75, 0.5]
    assert env.unwrapped.action_masks().tolist() == [True, True, False]
    assert env.step(1)[2:] == (True, False, {"revenue": 160, "infeasible": False})


def test_a_masked_action_counts_as_a_rejection():
    env = two_customers()
    env.reset(seed=0)
    env.step(1)
    observation, reward, _, _, info = env.step(1)
    assert (reward, info) == (0, {"revenue": 40, "infeasible": True})
    assert observation["capacity"].tolist() == [0.5, 1]


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_an_exact_fit_fits_and_no_more(unit):
    env = make(line([1] * 4, 0.3 * unit, 0.1 * unit))
    env.reset(seed=0)
    assert [env.step(1)[4]["infeasible"] for _ in range(4)] == [False, False, False, True]


@pytest.mark.parametrize(
    ("instance", "best"),
    [
        (line([], 3), 0),
        (line([7], 3), 7),
        (line([7, 8], 0), 0),
        (line([7, 8], 0, amounts=[1, 0]), 8),
        (line([5] * 6, 4), 20),
    ],
    ids=["nobody", "one", "no capacity", "uses nothing", "all equal"],
)
def test_corner_cases(instance, best):
    env, steps, terminated = make(instance), 0, False
    observation, _ = env.reset(seed=0)
    while not terminated:
        assert observation in env.observation_space
        observation, _, terminated, _, info = env.step(observation["action_mask"][1])
        steps += 1
    assert steps == max(1, instance.n_customers)
    assert info["revenue"] == best == pytest.approx(hindsight(instance).value)


@pytest.mark.parametrize("action", [-1, 3, 1.0, "1", None, np.array([1, 1])])
def test_an_action_outside_the_space_raises(action):
    env = two_customers()
    env.reset(seed=0)
    with pytest.raises(InputError, match="from 0 to 2"):
        env.unwrapped.step(action)


def test_a_zero_dimensional_array_is_an_action():
    env = two_customers()
    env.reset(seed=0)
    assert env.step(np.array(2))[1] == 0.5


def test_stepping_after_the_end_raises():
    env = make(line([1], 1))
    env.reset(seed=0)
    env.step(0)
    with pytest.raises(ResetNeeded, match="reset"):
        env.step(0)


def test_reset_takes_an_instance_with_its_own_capacities():
    env = make(resources=1, options=1)
    env.reset(options={"instance": line([0.5, 0.25], 1)})
    assert env.unwrapped.market.capacities.tolist() == [1]
    assert [env.step(1)[1] for _ in range(2)] == [0.5, 0]
    env.reset()
    assert env.unwrapped.market.capacities.tolist() == [125]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"instance": line([2], 1)}, "max_value"),
        ({"instance": line([1], 1, amounts=2)}, "max_usage"),
        ({"instance": line([1], 1, groups=[1])}, "group 1"),
        ({"instance": Instance.from_arrays([0], [[1]], [[[1, 1]]], [1, 1])}, "2 resources"),
        ({"instanse": None}, "instance"),
    ],
)
def test_reset_refuses_what_cannot_be_observed(options, message):
    with pytest.raises(InputError, match=message):
        make(resources=1, options=1).reset(options=options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"values": [[np.nan], [1]]}, r"values\[0, 0\] is nan"),
        ({"usage": [[[1]], [[-1]]]}, r"usage\[1, 0, 0\] is -1"),
        ({"capacities": [np.inf]}, "finite"),
        ({"times": [0.5, 0.1]}, "Sort"),
        ({"times": [0, 30]}, "shares of the horizon"),
        ({"usage": np.ones((2, 1, 2))}, "shape"),
        ({"groups": [0.5, 1]}, "whole numbers"),
    ],
)
def test_bad_arrays_are_named(change, message):
    good = {"times": [0, 1], "values": [[1], [1]], "usage": np.ones((2, 1, 1)), "capacities": [1]}
    with pytest.raises(InputError, match=message):
        Instance.from_arrays(**good | change)


def test_an_instance_cannot_be_changed():
    values = np.ones((1, 1))
    instance = Instance.from_arrays([0], values, [[[1]]], [1])
    values[0] = 5
    assert instance.values[0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        instance.values[0] = 2


def test_rendering_shows_capacity_options_and_revenue():
    frames = {}
    for mode in ("ansi", "rgb_array"):
        env = make(line([30, 50], 2), render_mode=mode)
        env.reset(seed=0)
        before = env.render()
        env.step(1)
        frames[mode] = (before, env.render())
    assert all(word in frames["ansi"][1] for word in ("30.00", "50.00", "resource_0"))
    before, after = frames["rgb_array"]
    assert before.dtype == np.uint8 and before.shape == after.shape and before.shape[2] == 3
    assert (before != after).any()
