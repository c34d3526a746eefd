"""The generalist's file: one JSON record, so that loading it runs no code."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from baselines.agents.generalist.network import SHAPE
from baselines.files import read_record, write_atomically
from dynalloc_env import InputError
from dynalloc_env.arrays import Floats

FORMAT, VERSION, FILE = "dynalloc-generalist", 1, "generalist.json"
SHIPPED = Path(__file__).with_name(FILE)


def load_weights(path: Path) -> tuple[Floats, dict[str, Any]]:
    """Return the weights, and what else the record says of their training."""
    record = read_record(path, FORMAT, VERSION)
    try:
        weights = np.array(record.pop("weights"), np.float64)
        if weights.shape != SHAPE or not np.isfinite(weights).all():
            raise ValueError(f"the weights should be finite, and of shape {SHAPE}")
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}). Copy it again, or retrain.") from error
    return weights, record


def save_weights(path: Path, weights: Floats, metadata: dict[str, Any]) -> None:
    record = {"format": FORMAT, "version": VERSION, **metadata, "weights": weights.tolist()}
    write_atomically(path, json.dumps(record).encode() + b"\n")
