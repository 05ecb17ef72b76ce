"""The results of `compare`. They know no family."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cvxggm.advice import about
from cvxggm.data.names import pair_positions
from cvxggm.families.base import Network, Reported
from cvxggm.inference.blocks import gather
from cvxggm.inference.debiased import Debiased
from cvxggm.inference.differences import Pairings, compared
from cvxggm.inference.estimates import Estimates
from cvxggm.inference.laws import critical_value, two_sided
from cvxggm.inference.multiple import adjust_all
from cvxggm.inference.outcome import About, BaseParameters
from cvxggm.inference.pairs import Pairs
from cvxggm.inference.tukey import Contrast
from cvxggm.runtime.parallel import SERIAL, Workers

_MOST_LISTED = 10


class Groups(Reported):
    """Results of one family, by letter. It has their estimates' attributes, as differences."""

    results: dict[str, Any]
    _pairings: Pairings

    _things = "networks"

    def __init__(self, results: dict[str, Any], pairings: Pairings, notes: Iterable[str]) -> None:
        self.results, self._pairings = results, pairings
        theirs = [about(name, x) for name, result in results.items() for x in result.notes]
        super().__init__(notes, theirs)

    @property
    def a(self) -> Any:
        return self.results["a"]

    @property
    def b(self) -> Any:
        return self.results["b"]

    @cached_property
    def pvalue(self) -> float:
        """Simes's test that the groups are equal.

        It is the smallest false discovery rate at which some entry differs.
        """
        return self._simes(self._main)

    @property
    def about(self) -> About:
        each, paired = {k: x.about for k, x in self.results.items()}, any(self._pairings.values())
        facts = {letter: _in_one_line(own.facts) for letter, own in each.items()}
        if paired:
            facts["paired"] = "row for row, with errors from the differences of the scores"
        facts["equality"] = f"p = {self.pvalue:.3g} for the {self._things} being equal"
        two = len(each) == 2
        title = f"between two {self._things} (a − b)" if two else f"among {self._things}"
        solved = {letter: own.solved[""] for letter, own in each.items()}
        methods = list(self._methods(each, paired))
        common = f"Differences {title}", facts, methods, self._estimates, solved
        return About(*common, groups=self.results, paired=paired)

    def __getattr__(self, name: str) -> Estimates:
        if name.startswith("_") or "results" not in vars(self) or name not in self._estimates:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return self._estimates[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._estimates]

    @abstractmethod
    def _simes(self, differences: Debiased) -> float: ...

    @cached_property
    def _estimates(self) -> dict[str, Estimates]:
        each = {letter: x.about.estimates for letter, x in self.results.items()}
        return {
            name: Estimates(
                compared({k: x[name].debiased for k, x in each.items()}, self._pairings),
                self._workers,
            )
            for name in each["a"]
        }

    @property
    def _main(self) -> Any:
        return next(iter(self._estimates.values())).debiased

    @property
    def _workers(self) -> Workers:
        return self.a.pairs.workers if isinstance(self.a, Network) else SERIAL

    def _methods(self, each: dict[str, About], paired: bool) -> Iterator[str]:
        kind = "samples of the same subjects" if paired else "independent samples"
        yield f"We compared the {self._things} of {len(each)} {kind}."
        said: list[str] = []
        for letter, own in each.items():  # each with only what sets it apart from the first
            first, *rest = own.methods
            yield from [f"In sample {letter}, w{first[1:]}", *(x for x in rest if x not in said)]
            said = said or rest
        errors = "the differences of the scores" if paired else "the sum of the variances"
        yield f"Each difference was tested with standard errors from {errors}."
        if len(each) > 2:
            yield (
                "Each entry's most significant difference was adjusted for that choice by the "
                "Tukey–Kramer method (Kramer, 1956)."
            )
        shown = f"p = {self.pvalue:.2g}" if self.pvalue >= 1e-10 else "p < 1e-10"
        yield f"The test that the {self._things} are equal (Simes, 1986) gave {shown}."


def _in_one_line(facts: dict[str, str]) -> str:
    fit = facts.get("estimator") or f"penalty: {facts['penalty']}"
    return f"{facts['data']}; {fit}; errors: {facts['errors']}"


class ParameterComparison(Groups, BaseParameters):
    """The differences between convex fits of one parameter, from `compare`.

    Attributes
    ----------
    parameters : Estimates
        The differences a − b or, for more groups, each entry's most significant one.
    results : dict
        The fit of each group, by its letter. The first two are also `a` and `b`.
    """

    _things = "fits"

    def _simes(self, differences: Debiased) -> float:
        values = differences.listed(*differences.labels.find(None))
        return float(adjust_all(two_sided(values["z"][values["se"] > 0])).min())


class _Networks(Groups, Network):
    """A network whose edges are the pairs that differ between groups."""

    @property
    def directed(self) -> bool:  # type: ignore[override]
        return self.a.directed

    @cached_property
    def pairs(self) -> Pairs:  # type: ignore[override]
        beside = self.a.pairs.beside if len(self.results) == 2 else None
        second = beside and self._estimates[beside.labels.quantity].debiased
        return Pairs(self._main, self._workers, second)

    def _simes(self, differences: Debiased) -> float:
        return Pairs(differences, self._workers).simes()


class Comparison(_Networks):
    """The differences a − b between two networks, from `compare`.

    Gaussian networks are compared by their partial correlations, which do not depend on the groups'
    units or variances.

    Attributes
    ----------
    partial_correlation, precision, inverse_correlation, weights or parameters : Estimates
        The differences in whichever of these the networks have, in the variable order of `a`.
    a, b : Network
        The two networks.
    """


class IsingComparison(_Networks):
    """The differences a − b between two binary networks, from `compare`.

    Attributes
    ----------
    couplings : Estimates
        The differences, in the variable order of `a`.
    a, b : IsingResult
        The two networks.
    """


class MultiComparison(_Networks):
    """The pairs whose weight differs anywhere among several networks, from `compare`.

    The groups are called a, b, c, … in the order given. An edge table gives each pair's most
    significant difference, names it under "contrast", and adds each group's own weight. Its
    interval and p-value allow for that choice, by Tukey and Kramer's method.

    Attributes
    ----------
    results : dict
        The network of each group, by its letter.
    """

    @cached_property
    def pairwise_pvalues(self) -> pd.Series:
        """For each two groups, the test that their networks are equal, adjusted by Holm."""
        own = np.array([self._simes(x) for x in self._main.contrasts.values()])
        return pd.Series(adjust_all(own, "holm"), list(self._pairings))

    def pairwise_edges(self, fdr: float | None = None, **options: Any) -> pd.DataFrame:
        """Say between which groups each edge differs. The arguments are those of `edges`.

        Returns
        -------
        DataFrame
            A row for each edge and each two groups: source, target, contrast, the difference, se,
            lower, upper and pvalue. An edge's intervals hold jointly, and its p-values are adjusted
            for each other; neither allows for the choice of the edges.
        """
        edges, critical = self.edges(fdr, **options), critical_value(options.get("level", 0.95))
        labels = self.pairs.labels
        ends = labels.as_held(*pair_positions(edges, self.names, "edges"))

        def follow(name: str, difference: Debiased) -> pd.DataFrame:
            def block(rows: Any, columns: Any) -> dict[str, Any]:
                entries = Contrast.of(difference.entries(rows, columns), len(self.results))
                return entries.columns(labels.quantity, critical) | {"pvalue": two_sided(entries.z)}

            values = gather(block, *ends, len(self.names), self._workers)
            return edges[["source", "target"]].assign(contrast=name, **values)

        stacked = pd.concat(follow(*contrast) for contrast in self._main.contrasts.items())
        return stacked.sort_index(kind="stable").reset_index(drop=True)

    @property
    def about(self) -> About:
        found, ranked = super().about, self.pairwise_pvalues.sort_values(kind="stable")
        listed = ", ".join(f"{name}: p = {x:.3g}" for name, x in ranked[:_MOST_LISTED].items())
        rest = f", and {len(ranked) - _MOST_LISTED} more" * (len(ranked) > _MOST_LISTED)
        found.facts["pairwise"] = f"{listed}{rest}; adjusted by Holm"
        return found
