"""Faults that would show only on Windows."""

import ast
from pathlib import PureWindowsPath

import moed
import pandas as pd


def leaves_the_encoding_open(call):
    name = getattr(call.func, "attr", getattr(call.func, "id", None))
    keywords = {keyword.arg: keyword.value for keyword in call.keywords}
    if "encoding" in keywords:
        return False
    if name == "open":
        # The mode is the first argument of a path's method, and the second of the function.
        modes = [*call.args[isinstance(call.func, ast.Name) :][:1], keywords.get("mode")]
        return not any(isinstance(mode, ast.Constant) and "b" in str(mode.value) for mode in modes)
    return name in ("read_text", "write_text") or bool({"text", "universal_newlines"} & keywords.keys())


def test_all_text_is_read_and_written_with_an_encoding(root):
    """Windows' default is not UTF-8. Ruff's PLW1514 misses paths whose type it cannot infer."""
    faults = [
        f"{path.relative_to(root)}:{node.lineno}"
        for path in [*root.glob("python/moed/*.py"), *root.glob("python/tests/*.py")]
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call) and leaves_the_encoding_open(node)
    ]
    assert faults == []


def test_a_frame_of_readings_is_found_where_paths_have_backslashes(monkeypatch):
    monkeypatch.setattr("moed._estimation.Path", PureWindowsPath, raising=False)
    problem = moed.Problem.from_matrices(moed.Parameter("m", [[1.0], [2.0]], covariance=1.0), 1.0)
    assert problem.infer(pd.DataFrame({"sensor": [1], "value": [5.0]})).mean("m").round(9) == [2.0]
