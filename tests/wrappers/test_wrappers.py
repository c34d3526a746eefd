import numpy as np
import pytest
from helpers import Fixed, line, make
from stable_baselines3 import SAC, TD3
from stable_baselines3.common.env_checker import check_env

from dynalloc_env import InputError
from dynalloc_env.model.instance import span
from dynalloc_env.wrappers import BidPriceActions, DemandProfile, PacingFeatures, ShapedReward


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("wrapper", [PacingFeatures, ShapedReward, BidPriceActions])
def test_wrapped_envs_pass_the_checker(wrapper):
    check_env(wrapper(make("airline")))


def test_pacing_features_worked_out_on_paper():
    profile = DemandProfile(np.array([0.0, 20]), np.array([[0.0], [40]]))
    env = PacingFeatures(make(Fixed(line([1, 1], 9, times=[0.1, 0.5]))), profile)
    env.reset(seed=0)
    rate = (1 + 10) / (10 + 10)  # one customer seen where ten are usual, and a prior of ten
    expected = [0.5, *np.log([rate, (10 * rate + 1) / 21, (8 + 1) / (20 * rate + 1)])]
    assert env.step(1)[0]["pacing"] == pytest.approx(expected, rel=1e-6)


def test_pacing_features_do_not_depend_on_later_customers():
    env = PacingFeatures(make())
    env.reset(seed=0)
    whole, features = env.unwrapped.instance, []
    for instance in (whole, span(whole, 0, 41)):
        env.reset(options={"instance": instance})
        features.append([env.step(1)[0]["pacing"] for _ in range(40)])
    np.testing.assert_array_equal(*features)


@pytest.mark.parametrize("centred", [False, True])
def test_shaping_shifts_every_policys_return_by_the_same_amount(centred):
    env, shifts = ShapedReward(make(customers=100), prices=0.3, centred=centred), []
    for action in range(4):
        env.reset(seed=0)
        total, terminated = 0.0, False
        while not terminated:
            _, reward, terminated, _, info = env.step(action)
            total += reward
        shifts.append(info["revenue"] - total)
    assert shifts == pytest.approx([shifts[0]] * 4, abs=1e-3)
    if not centred:
        assert shifts[0] == pytest.approx(0.3 * 5 * 12.5, abs=1e-3)


def test_bid_prices_hold_for_a_period():
    scenario = Fixed(line([0.2, 0.6, 0.2, 0.6], 10))
    env = BidPriceActions(make(scenario), periods=2, max_price=1.0)
    env.reset(seed=0)
    assert env.step(np.float32([0]))[1:3] == (pytest.approx(0.6), False)  # a price of 0.5
    assert env.step(np.float32([-1]))[1:3] == (pytest.approx(0.8), True)
    env.reset(seed=0)
    with pytest.raises(InputError, match="between -1 and 1"):
        env.step(np.float32([2]))


@pytest.mark.parametrize("algorithm", [SAC, TD3])
def test_continuous_control_algorithms_train_on_bid_prices(algorithm):
    env = BidPriceActions(make(customers=30), periods=5)
    model = algorithm("MultiInputPolicy", env, learning_starts=10, buffer_size=99, batch_size=8)
    assert [episode["l"] for episode in model.learn(20).ep_info_buffer] == [5] * 4
