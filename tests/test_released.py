"""A program written against any release keeps working: no name, argument or flag goes."""

import inspect
import json
import runpy
from pathlib import Path

import pytest

FOLDER = Path(__file__).parent / "stored"


def breaks(kind, then, now):
    """Tell whether some use of the released form fails, or changes its meaning, today."""
    if now is None:
        return True
    if kind == "flag":
        return then != now
    if kind != "call":
        return not set(then) <= set(now)
    required = {each[0] for each in then if each[2] is None}  # these may gain a default
    now = [[name, form, None if name in required else default] for name, form, default in now]
    positional = [each for each in then if "POSITIONAL" in each[1]]
    added = [each for each in now if each not in then]
    return (
        now[: len(positional)] != positional
        or any(each not in now for each in then)
        or any(default is None and not form.startswith("VAR") for _, form, default in added)
    )


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.json")), ids=lambda path: path.stem)
def test_the_released_interface_stands(path, monkeypatch):
    # Python 3.13 gives a cached property its function's module, so it would pass for a method.
    monkeypatch.setattr(inspect, "isroutine", lambda x, f=inspect.isroutine: callable(x) and f(x))
    today = runpy.run_path(str(FOLDER / "interface.py"))["interface"]()
    released = json.loads(path.read_text())
    assert len(released) > 300
    assert [x for x, then in released.items() if breaks(x.split()[0], then, today.get(x))] == []


def test_what_counts_as_a_break():
    data, level = ["data", "POSITIONAL_OR_KEYWORD", None], ["level", "KEYWORD_ONLY", "0.95"]
    assert not breaks("call", [data], [data, level])
    assert breaks("call", [data, level], [data])
    assert breaks("call", [data, level], [data, ["level", "KEYWORD_ONLY", "0.9"]])
    assert breaks("call", [data], [["first", "POSITIONAL_OR_KEYWORD", "1"], data])
    assert breaks("call", [data], [data, ["needed", "KEYWORD_ONLY", None]])
    assert breaks("choices", ["a", "b"], ["a"]) and not breaks("choices", ["a"], ["a", "b"])
