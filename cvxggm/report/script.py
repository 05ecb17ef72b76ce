"""The Python that gives a result again."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from cvxggm.calls import call_of, source
from cvxggm.io import read_table
from cvxggm.sample.sample import Sample

_WIDTH = 88


@dataclass
class Script:
    """The statements that read a command's data. Each sample's variables have its `suffix`."""

    lines: list[str] = field(default_factory=list)
    suffix: str = ""

    def of(self, letter: str) -> "Script":
        """Return the part for one sample of a comparison."""
        return Script(self.lines, f"_{letter}")

    def read_table(self, path: str, **options: Any) -> pd.DataFrame:
        """Call `read_table`, and write that down."""
        options = {name: x for name, x in options.items() if name != "keep" or x}
        self.lines.append(
            _statement(f"data{self.suffix}", "cg.read_table", [repr(str(path))], options)
        )
        return read_table(path, **options)

    def sample(self, make: Callable[..., Sample], data: pd.DataFrame, **keywords: Any) -> Sample:
        """Do the same for a method that makes a `Sample` of the table."""
        function, own = f"cg.Sample.{make.__name__}", self.suffix
        self.lines.append(_statement(f"sample{own}", function, [f"data{own}"], keywords))
        return make(data, **keywords)


def _statement(target: str, function: str, first: Iterable[str], keywords: dict[str, Any]) -> str:
    return _assignment(
        target, function, [*first, *(f"{k}={source(x)}" for k, x in keywords.items())]
    )


def fitting(result: Any, target: str = "result", suffix: str = "") -> tuple[list[str], list[str]]:
    """Return the statements that fit a result, and the variables that they take as given.

    There are none for a result that was stored by a release which kept no call.
    """
    if (about := result.about).groups:
        each = [fitting(x, f"{target}_{k}", f"_{k}") for k, x in about.groups.items()]
        if not all(lines for lines, _ in each):
            return [], []
        fits, paired = [f"{target}_{k}" for k in about.groups], {"paired": True}
        last = _statement(target, "cg.compare", fits, paired if about.paired else {})
        return [*(x for lines, _ in each for x in lines), last], [x for _, y in each for x in y]
    if (call := call_of(result)) is None:
        return [], []
    function, arguments = call
    first, *rest = arguments
    written = [first + suffix, *(f"{name}={arguments[name] or name + suffix}" for name in rest)]
    needed = [name + suffix for name, text in arguments.items() if text is None]
    return [_assignment(target, f"cg.{function}", written)], needed


def _assignment(target: str, function: str, arguments: list[str]) -> str:
    line = f"{target} = {function}({', '.join(arguments)})"
    if len(line) <= _WIDTH:
        return line
    return "\n".join([f"{target} = {function}(", *(f"    {x}," for x in arguments), ")"])
