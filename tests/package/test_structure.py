"""The direction of imports, and the public names, which are promises."""

import ast

import pytest
from helpers import ROOT

import baselines
import dynalloc_env
from dynalloc_env import wrappers

# A part may import only those before it. Modules directly in a package count as its first part.
LAYERS = [
    "dynalloc_env",
    *(
        f"dynalloc_env.{part}"
        for part in ("model", "lp", "scenarios", "readers", "envs", "wrappers")
    ),
    "baselines",
    *(f"baselines.{part}" for part in ("agents", "rl", "evaluation", "report", "cli")),
]
# These join the parts on purpose: entry points, and registries that load by name.
JOINTS = {
    "dynalloc_env.__init__",
    "dynalloc_env.scenarios.registry",
    "baselines.__init__",
    "baselines.__main__",
    "baselines.agents.registry",
    "baselines.rl.validation",
    "baselines.rl.training",
    "baselines.rl.train_folder",
}


def layer_of(module):
    return max(k for k, layer in enumerate(LAYERS) if f"{module}.".startswith(f"{layer}."))


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("package", ["dynalloc_env", "baselines"])
def test_imports_point_one_way(package):
    backward = []
    for path in (ROOT / package).rglob("*.py"):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        highest = layer_of(module)
        if module in JOINTS:
            highest = max(k for k, layer in enumerate(LAYERS) if layer.startswith(package))
        ours = (name for name in imports_of(path) if name.startswith(("dynalloc_env", "baselines")))
        backward += [(module, name) for name in ours if layer_of(name) > highest]
    assert backward == []


@pytest.mark.parametrize("module", [dynalloc_env, wrappers, baselines])
def test_every_public_name_exists_and_is_in_the_reference(module):
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in module.__all__ if f"`{name}" not in reference] == []
    assert all(getattr(module, name) for name in module.__all__)
