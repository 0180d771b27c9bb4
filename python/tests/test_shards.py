"""Sweeps that are shared among processes."""

import moed
import pytest


def test_the_dask_recipe_gives_the_design_of_one_process(root, data, tmp_path):
    distributed = pytest.importorskip("dask.distributed")
    section = (root / "docs/long-runs.md").read_text(encoding="utf-8").split("## With Dask\n")[1]
    names = {}
    exec(section.split("```python")[1].split("```")[0], names)
    problem = moed.Problem.load(data / "small")
    with distributed.Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        shared = names["sweep_on"](client, problem, str(tmp_path), 3).design(4)
    alone = problem.design(4)
    assert shared.sensors == alone.sensors
    assert shared.phi == pytest.approx(alone.phi, rel=1e-12)


def test_a_whole_run_loads_and_a_missing_part_is_named(data, tmp_path):
    problem = moed.Problem.load(data / "small")
    whole = moed.Operators.load(problem.precompute(tmp_path / "whole.npz"))
    assert whole.design(2).phi == pytest.approx(problem.design(2).phi, rel=1e-12)
    with pytest.raises(moed.InputError, match="missing: shard 1/2"):
        moed.Operators.merge([problem.precompute(tmp_path / "part.npz", shard=(0, 2))])
    with pytest.raises(moed.InputError, match="no shard 2/2"):
        problem.precompute(tmp_path / "part.npz", shard=(2, 2))
