"""Open a Stable-Baselines3 zip, and make a model fit to travel."""

import copy
import json
import zipfile
from pathlib import Path
from typing import Any

from baselines.extras import require
from dynalloc_env import InputError

# By a word in the name of the policy's module. The others differ only in how they train.
_BY_POLICY = {
    "maskable": "MaskablePPO",
    "baselines.rl.network": "MaskablePPO",
    "recurrent": "RecurrentPPO",
    "qrdqn": "QRDQN",
    "dqn": "DQN",
    "crossq": "CrossQ",
    "tqc": "TQC",
    "sac": "SAC",
    "td3": "TD3",
    "ars": "ARS",
}
_BY_SETTING = {"cg_max_steps": "TRPO", "clip_range": "PPO"}
_TRAINING_ONLY = ("env", "_vec_normalize_env", "replay_buffer", "rollout_buffer", "_logger")


def is_model(thing: Any) -> bool:
    return hasattr(thing, "predict") and hasattr(thing, "observation_space")


def load_model(path: Path) -> Any:
    """Load a user's own Stable-Baselines3 zip. That unpickles, and so runs code from the file."""
    if not path.is_file() and path.with_name(f"{path.name}.zip").is_file():
        path = path.with_name(f"{path.name}.zip")  # as model.save adds it
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        data["policy_class"][":serialized:"]
    except (OSError, zipfile.BadZipFile, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} is not a Stable-Baselines3 zip. Check the path, or save it with model.save."
        ) from error
    require("rl")
    import sb3_contrib
    import stable_baselines3
    from stable_baselines3.common.save_util import json_to_data

    name = "a model"
    try:
        # A user's own policy class is known by the classes that it derives from.
        policy = json_to_data(json.dumps({"class": data["policy_class"]}))["class"]
        words = [w for c in policy.__mro__ for w in (c.__module__, *c.__module__.split("."))]
        words = [word.removeprefix("ppo_") for word in words]
        names = [algorithm for word, algorithm in _BY_POLICY.items() if word in words]
        name = [*names, *(a for key, a in _BY_SETTING.items() if key in data), "A2C"][0]
        algorithm = getattr(stable_baselines3, name, None) or getattr(sb3_contrib, name)
        return algorithm.load(path, device="cpu", custom_objects={"buffer_size": 1})
    except Exception as error:
        raise InputError(
            f"{path} does not load as {name} ({error}). Load it yourself, and pass the model."
        ) from error


def without_training_gear(model: Any) -> Any:
    """Return a shallow copy with no env, buffers or log files, which would not pickle."""
    lean = copy.copy(model)
    for name in _TRAINING_ONLY:
        if name in vars(lean):
            setattr(lean, name, None)
    return lean
