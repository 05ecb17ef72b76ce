"""Differences among the networks of three or more samples."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cvxggm.arrays import Array
from cvxggm.data.names import pair_positions, positions
from cvxggm.groups.differences import Differences
from cvxggm.groups.tukey import Contrast, most_significant
from cvxggm.groups.two import TwoSamples
from cvxggm.inference import multiple
from cvxggm.inference.blocks import gather
from cvxggm.inference.entries import Entries, critical_value, interval_columns, two_sided
from cvxggm.inference.estimates import view
from cvxggm.inference.network import Network
from cvxggm.inference.weights import Measure

_MOST_LISTED = 10


class MultiComparison(Differences):
    """The pairs whose weight differs anywhere among several networks, from `compare`.

    The groups are called a, b, c, … in the order given. An edge table gives each pair's most
    significant difference, names it under "contrast", and adds each group's own weight. Its
    interval and p-value allow for that choice, by Tukey and Kramer's method.

    Attributes
    ----------
    results : dict
        The network of each group, by its letter.
    """

    _title = "Differences among networks"
    _matrix = "_estimates"

    def __init__(
        self, results: dict[str, Network], contrasts: dict[str, TwoSamples], notes: list[str]
    ) -> None:
        self.results, self._contrasts, self._weight = results, contrasts, results["a"]._weight
        super().__init__(notes)

    _estimates = view(lambda self: self._tested)

    @cached_property
    def pairwise_pvalues(self) -> pd.Series:
        """For each two groups, the test that their networks are equal, adjusted by Holm."""
        own = pd.Series({name: x.pvalue for name, x in self._contrasts.items()})
        ranked = own.sort_values()
        own[ranked.index] = multiple.adjust(ranked.to_numpy(), len(own), "holm")
        return own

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
        ends = pair_positions(edges, self.names, "edges")

        def follow(name: str) -> pd.DataFrame:
            def block(rows: Array, columns: Array) -> dict[str, Array]:
                entries = Contrast.of(self._difference(name, rows, columns), len(self.results))
                own = interval_columns(self._weight, entries, critical)
                return own | {"pvalue": two_sided(entries.z)}

            values = gather(block, ends[1], ends[0], len(self.names), self._workers)
            return edges[["source", "target"]].assign(contrast=name, **values)

        stacked = pd.concat(map(follow, self._contrasts))
        return stacked.sort_index(kind="stable").reset_index(drop=True)

    @property
    def _results(self) -> dict[str, Network]:
        return self.results

    @property
    def _paired(self) -> bool:
        return next(iter(self._contrasts.values()))._paired

    @cached_property
    def _orders(self) -> dict[str, Array]:
        return {letter: positions(x.names, self.names, "a") for letter, x in self.results.items()}

    def _difference(self, contrast: str, rows: Array, columns: Array) -> Entries:
        order = self._orders[contrast.split(" - ")[0]]
        return self._contrasts[contrast]._tested(order[rows], order[columns])

    def _largest(self, rows: Array, columns: Array) -> tuple[Contrast, Array]:
        differences = [self._difference(name, rows, columns) for name in self._contrasts]
        return most_significant(differences, len(self.results))

    def _tested(self, rows: Array, columns: Array) -> Entries:
        return self._largest(rows, columns)[0]

    def _columns(self, rows: Array, columns: Array, critical: float) -> dict[str, Array]:
        entries, which = self._largest(rows, columns)
        values = {"contrast": which} | interval_columns(self._weight, entries, critical)
        for letter, order in self._orders.items():
            source = getattr(self.results[letter], self.results[letter]._matrix)._source
            values[f"{self._weight}_{letter}"] = source(order[rows], order[columns]).estimate
        return values | {"z": entries.z}

    def _labelled(
        self, source: Array, target: Array, values: dict[str, Array], z: Array, adjusted: Array
    ) -> pd.DataFrame:
        named = values | {"contrast": self._named(values["contrast"])}
        return super()._labelled(source, target, named, z, adjusted)

    def _named(self, which: Array) -> Array:
        return np.array(list(self._contrasts), dtype=object)[which.astype(int)]

    def _measure_difference(self, each: dict[str, Measure]) -> tuple[Entries, dict[str, Array]]:
        differences = [
            two._measure_difference({x: each[x] for x in name.split(" - ")})[0]
            for name, two in self._contrasts.items()
        ]
        entries, which = most_significant(differences, len(self.results))
        return entries, {"contrast": self._named(which)}

    def _facts(self) -> dict[str, str]:
        ranked = self.pairwise_pvalues.sort_values(kind="stable")
        listed = ", ".join(f"{name}: p = {x:.3g}" for name, x in ranked[:_MOST_LISTED].items())
        rest = f", and {len(ranked) - _MOST_LISTED} more" * (len(ranked) > _MOST_LISTED)
        return super()._facts() | {"pairwise": f"{listed}{rest}; adjusted by Holm"}

    def _overview(self, top: int, **options: Any) -> tuple[list[tuple[str, str]], pd.DataFrame]:
        facts, leading = super()._overview(top, **options)
        leading.insert(2, "contrast", self.edges(**options)["contrast"][: len(leading)])
        return facts, leading
