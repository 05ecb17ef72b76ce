"""Tests and tables over all pairs of a network. A pair is numbered row·p + column, row > column."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from cvxggm.arrays import Array
from cvxggm.inference import multiple, screening
from cvxggm.inference.blocks import lower_triangle
from cvxggm.inference.debiased import Debiased
from cvxggm.inference.laws import two_sided
from cvxggm.inference.multiple import DEFAULT_TEST
from cvxggm.runtime.parallel import Workers

_FEW_PAIRS = 100_000


@dataclass(eq=False, repr=False)
class Pairs:
    """A network's edge weights, and any second scale that its tables give `beside` them."""

    weights: Debiased
    workers: Workers
    beside: Debiased | None = None

    tests: ClassVar[tuple[str, ...]] = (DEFAULT_TEST,)

    def __post_init__(self) -> None:
        self.labels, self.p = self.weights.labels, self.weights.labels.shape[0]
        self.count = self.p * (self.p - 1) // 2

    def test(self, name: str = DEFAULT_TEST) -> screening.Test:
        """Return the test of this name."""

        def z(rows: Array, columns: Array) -> Array:
            return self.weights.entries(rows, columns).z

        if self.labels.rank is None:
            return z
        return lambda i, j: np.fmax(z(i, j), z(j, i).T)  # one of the two is ruled out

    def screen(self, test: str = DEFAULT_TEST) -> screening.Screen:
        """Return bounds on that test, for the pass over all pairs."""
        return screening.Exact(self.test(test))

    def facts(self, test: str, rate: float) -> dict[str, str]:
        """Return what a summary says of the test in use."""
        return {}

    def columns(self, pairs: Array, critical: float, test: str) -> dict[str, Array]:
        """Return the columns of an edge table, and "z"."""
        ends = self.labels.oriented(*np.divmod(pairs, self.p))
        values = self.weights.listed(*ends, critical, self.workers)
        if self.beside is None:
            return values
        second = self.beside.listed(*ends, critical, self.workers)
        return with_second_scale(values, second, self.beside.labels.quantity)

    def contenders(self, rate: float, test: str = DEFAULT_TEST) -> Array:
        """Return the pairs that some procedure could reject at this rate."""
        return screening.contenders(self.screen(test), self.p, rate, self.workers)

    def most_significant(self, top: int, test: str = DEFAULT_TEST) -> tuple[Array, Array]:
        """Return the `top` pairs, whether or not they are edges, and their z."""
        statistic = self.test(test)

        def leading(rows: Array, columns: Array) -> tuple[Array, Array]:
            z = np.where(rows[:, None] > columns, statistic(rows, columns), -np.inf).ravel()
            best = np.argpartition(-z, min(top, len(z) - 1))[:top]
            return (rows[:, None] * self.p + columns).ravel()[best], z[best]

        blocks = lower_triangle(leading, self.p, self.workers, "testing")
        pairs, z = map(np.concatenate, zip(*blocks, strict=True))
        best = np.argsort(-z)[: min(top, self.count)]
        return pairs[best], z[best]

    def table(self, pairs: Array, critical: float, test: str = DEFAULT_TEST) -> pd.DataFrame:
        """Return the rows of some pairs, with "z" in place of their adjusted p-values."""
        values = self.columns(pairs, critical, test)
        z, ends = values.pop("z"), self.labels.oriented(*np.divmod(pairs, self.p))
        return self.labels.table(*ends, values | {"pvalue": two_sided(z), "z": z})

    def ranked(
        self, pairs: Array, procedure: str, critical: float, test: str = DEFAULT_TEST
    ) -> pd.DataFrame:
        """Return those of the most significant pairs, in order, with adjusted p-values too."""
        table = self.table(pairs, critical, test)
        # By z, since the smallest p-values underflow.
        table = table.take(np.lexsort((pairs, -table["z"]))).reset_index(drop=True)
        table["adjusted_pvalue"] = multiple.adjust(
            table["pvalue"].to_numpy(), self.count, procedure
        )
        return table

    def simes(self) -> float:
        """Return the smallest false discovery rate at which some pair is an edge."""
        bound = 1.0
        if self.count > _FEW_PAIRS:  # Bonferroni's bound spares holding all p-values
            bound = min(1.0, self.count * float(two_sided(self.most_significant(1)[1][0])))
        if bound == 0:
            return 0.0
        leading = self.ranked(self.contenders(bound), "bh", critical=1.0)
        return float(leading["adjusted_pvalue"].to_numpy().min(initial=bound))


def with_second_scale(main: dict[str, Array], second: dict[str, Array], name: str) -> dict:
    """Put a second scale's estimate and interval after the main one's."""
    own = {name: second[name]} | {f"{name}_{x}": second[x] for x in ("se", "lower", "upper")}
    return dict([*main.items()][:4]) | own | main
