import re

import pandas as pd
import pytest
from matplotlib.colors import to_hex

from baselines import compare, plot_leaderboard, plot_parameter, sweep, write_report
from dynalloc_env import InputError

ODD_NAME = r"=<script>alert(1)</script> $\bad & 5%_|"


def test_users_names_stay_text_in_every_file(tmp_path):
    compare("packing", {ODD_NAME: "dpa", "greedy": "greedy"}, episodes=3, out=tmp_path)
    page = write_report(tmp_path).read_text()
    assert "<script" not in page and "=&lt;script&gt;" in page
    assert re.findall(r'src="(\w+):', page) == ["data"] * 3
    assert not re.search(r"https?://", page)
    tables = tmp_path / "tables"
    assert r"\$\textbackslash{}bad \& 5\%\_\textbar{}" in (tables / "tables.tex").read_text()
    assert r"=\<script\>" in (tables / "tables.md").read_text()
    for path in (tables / "summary.csv", tmp_path / "results.csv"):
        assert pd.read_csv(path)["agent"][0] == f"'{ODD_NAME}"
    kinds = sorted(path.read_bytes()[1:4] for path in (tmp_path / "figures").iterdir())
    assert kinds == [b"PDF"] * 3 + [b"PNG"] * 3


def test_a_swept_parameter_is_plotted_and_colours_stay(here):
    (here / "grid.toml").write_text(
        'episodes = 3\nagents = ["dpa", "greedy"]\n'
        '[[scenario]]\nname = "packing"\ngrid.customers = [200, 50]'
    )
    results = sweep("grid.toml", "out")
    few, many = results.scenarios[::-1]
    line = plot_parameter(results, "customers").axes[0].containers[0].lines[0]
    expected = [[50, results.standings(few)[0].ratio], [200, results.standings(many)[0].ratio]]
    assert line.get_xydata().tolist() == expected
    leader = plot_leaderboard(results, many).axes[0].containers[0].lines[0]
    assert to_hex(leader.get_color()) == to_hex(line.get_color())
    assert "against customers" in write_report("out").read_text()
    with pytest.raises(InputError, match="not swept"):
        plot_parameter(results, "drift")
