"""What every result has, network or not."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from cvxggm.calls import Call
from cvxggm.errors import InferenceWarning, warn
from cvxggm.inference.estimates import Estimates
from cvxggm.inference.laws import critical_value, two_sided
from cvxggm.spelling import outline, printable
from cvxggm.storable import Storable


@dataclass(repr=False)
class About:
    """What a result tells a summary, a report and a comparison about itself."""

    title: str
    facts: dict[str, str]  # the lines of the summary
    methods: list[str]  # the sentences of a methods text
    estimates: dict[str, Estimates]  # by attribute, the main one first
    solved: dict[str, Any]  # whatever has a `solver` and a `kkt`, by group
    # Refuses another result of the family, or yields the reasons why it may mean something else.
    unlike: Callable[[Any], Iterator[str]] = lambda other: iter(())
    groups: dict[str, Any] = field(default_factory=dict)  # the results that it compares
    paired: bool = False


class Outcome(Storable, ABC):
    """A result, with its cautions."""

    notes: tuple[str, ...]
    _call: Call

    def __init__(self, notes: Iterable[str], given: Iterable[str] = ()) -> None:
        """Warn of the notes. Those `given` have been warnings already."""
        notes = tuple(notes)
        self.notes = (*given, *notes)
        for note in notes:
            warn(note, InferenceWarning)

    @property
    @abstractmethod
    def about(self) -> About:
        """Its account of itself, for the rest of the package."""

    @abstractmethod
    def summary(self) -> str:
        """Describe the fit."""

    def _facts(self) -> list[tuple[str, str]]:
        return [*self.about.facts.items(), *(("caution", note) for note in self.notes)]

    def __repr__(self) -> str:
        return self.summary()


class BaseParameters(Outcome):
    """A result whose `parameters` form no network."""

    parameters: Estimates

    def table(self, *, level: float = 0.95) -> pd.DataFrame:
        """Return a row per entry: estimate, se, lower, upper and pvalue."""
        return self._table(level).drop(columns="z")

    def summary(self, *, top: int = 20, level: float = 0.95) -> str:
        """Describe the fit, and list its `top` most significant entries in their own order."""
        table = self._table(level)
        shown = table.iloc[np.sort(np.argsort(-table.pop("z").to_numpy())[:top])]
        count = f"{len(shown)} of {len(table)}, with {100 * level:g}% intervals"
        text = outline(self.about.title, [*self._facts(), ("entries", count)])
        return printable(f"{text}\n\n{shown.to_string(float_format='{:.3g}'.format)}")

    def _table(self, level: float) -> pd.DataFrame:
        debiased = self.parameters.debiased
        ends = debiased.labels.find(None)
        values = debiased.listed(*ends, critical_value(level))
        return debiased.labels.table(*ends, values | {"pvalue": two_sided(values["z"])})
