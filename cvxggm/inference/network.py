"""What every network offers: tables of edges, multiple testing, centralities and a summary."""

import html
from abc import abstractmethod
from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cvxggm.arguments import check_choice, check_number
from cvxggm.inference import centrality, multiple, screening
from cvxggm.inference.laws import critical_value
from cvxggm.inference.multiple import DEFAULT_TEST, RATES, error_control
from cvxggm.inference.outcome import Outcome
from cvxggm.inference.pairs import Pairs
from cvxggm.runtime import memory
from cvxggm.spelling import outline, printable

if TYPE_CHECKING:
    import networkx as nx


class BaseNetwork(Outcome):
    """A network without its figures, which are drawn from this."""

    directed: bool = False

    @property
    @abstractmethod
    def pairs(self) -> Pairs:
        """Its weights and their tests, for the rest of the package."""

    @property
    def names(self) -> list[Hashable]:
        """The variables."""
        return self.pairs.labels.axes[0]

    def edges(
        self,
        fdr: float | None = None,
        *,
        fwer: float | None = None,
        procedure: str | None = None,
        level: float = 0.95,
        test: str = DEFAULT_TEST,
    ) -> pd.DataFrame:
        """Return the significant pairs, most significant first.

        Parameters
        ----------
        fdr : float, optional
            The false discovery rate to control; 0.05 unless `fwer` is given.
        fwer : float, optional
            Control the family-wise error rate instead, by Holm's procedure.
        procedure : {"bh", "by"}, optional
            For `fdr`: Benjamini–Hochberg (the default), or Benjamini–Yekutieli, which holds
            under any dependence.
        level : float
            The coverage of each row's interval. It does not allow for the selection.
        test : {"debiased", "local"}
            "local", for results of `infer` with the default estimator, tests each pair given one
            end's neighbours at a time. It finds more of a sparse network, above all around hubs.
            Only the p-values change, so they need not agree with the intervals.

        Returns
        -------
        DataFrame
            A row per edge: source, target, the estimate under its own name, se, lower, upper,
            pvalue and adjusted_pvalue.
        """
        rate, procedure = error_control(fdr, fwer, procedure)
        critical = critical_value(level)
        self._check_test(test)
        # A summary, a file and a figure usually ask for the same edges, and a pass costs p².
        if (key := (rate, procedure, level, str(test))) not in self._last_edges:
            found = self.pairs.ranked(self.pairs.contenders(rate, test), procedure, critical, test)
            self._last_edges = {key: found[found["adjusted_pvalue"] <= rate].drop(columns="z")}
        return self._last_edges[key].copy()

    def recover_support(self, nu: float = 2.0, *, level: float = 0.95) -> pd.DataFrame:
        """Return the pairs that pass the threshold ∣T̂ᵢⱼ∣ > σ̂ᵢⱼ√(2ν log p / n).

        Parameters
        ----------
        nu : float
            With 2 or more, the chance of any false edge falls to zero as n and p grow.
        level : float
            As in `edges`.

        Returns
        -------
        DataFrame
            As from `edges`, with p-values adjusted by Holm's procedure.
        """
        check_number("nu", nu)
        pairs, threshold = self.pairs, np.sqrt(2 * nu * np.log(len(self.names)))
        passed = screening.beyond(pairs.screen(), pairs.p, threshold, pairs.workers)
        found = pairs.ranked(passed, "holm", critical_value(level))
        return found[found.pop("z") >= threshold]

    def table(self, *, level: float = 0.95, test: str = DEFAULT_TEST) -> pd.DataFrame:
        """Return the columns of `edges` for every pair, adjusted by Benjamini–Hochberg."""
        self._check_test(test)
        p, count = self.pairs.p, self.pairs.count
        memory.require(32 * count, f"A table of {count:,} pairs", "Use edges() instead.")
        columns, rows = np.triu_indices(p, 1)
        table = self.pairs.table(rows * p + columns, critical_value(level), test).drop(columns="z")
        return table.assign(adjusted_pvalue=multiple.adjust_all(table["pvalue"].to_numpy()))

    def centrality(
        self, *, groups: Any = None, level: float = 0.95, versus: Hashable | None = None
    ) -> pd.DataFrame:
        """Return how central each node is, with intervals.

        The measures are "expected_influence", the sum of a node's edge weights; "bridge", the same
        over edges to other groups; "predictability", its R² given all other nodes, in a Gaussian
        network; and "strength", the sum of absolute weights, which has only a lower bound.
        Given two rows for each variable, a Gaussian network's come from the unpenalised fit.
        A directed network has each sum twice, over the edges into a node and out of it, as in
        "in_strength" and "out_strength".

        Parameters
        ----------
        groups : dict or Series, optional
            The group of each name, which "bridge" needs.
        level : float
            The coverage of each interval.
        versus : name, optional
            Give every other node's difference from this one instead, and test it.

        Returns
        -------
        DataFrame
            A row per node and measure: node, measure, estimate, se, lower and upper. Differences,
            from `versus` or from a result of `compare`, leave out strength, and add pvalue and
            adjusted_pvalue (Benjamini–Hochberg's, over the nodes). A comparison adds each group's
            own estimate under its letter; `groups` still divides the variables.
        """
        return centrality.table(self.pairs.weights, groups, level, versus)

    def to_networkx(self, fdr: float | None = None, **options: Any) -> "nx.Graph":
        """Return all variables and the significant edges, with every column as an attribute.

        The arguments are those of `edges`. The attribute "weight" is the estimate's absolute value,
        as layout and community algorithms need, and "signed_weight" is the estimate itself.
        """
        import networkx as nx

        edges = self.edges(fdr, **options)
        graph = nx.DiGraph() if self.directed else nx.Graph()
        graph.add_nodes_from(self.names)
        signed = edges[self.pairs.labels.quantity]
        columns = edges.iloc[:, 2:].assign(weight=signed.abs(), signed_weight=signed)
        attributes = columns.to_dict("records")
        graph.add_edges_from(zip(edges["source"], edges["target"], attributes, strict=True))
        return graph

    def summary(self, fdr: float | None = None, *, top: int = 10, **options: Any) -> str:
        """Describe the fit and list its `top` edges. The other arguments are those of `edges`."""
        facts, leading = self._overview(top, fdr=fdr, **options)
        table = leading.to_string(index=False, float_format="{:.3g}".format)
        return printable(outline(self.about.title, facts) + f"\n\n{table}" * bool(len(leading)))

    def _check_test(self, test: str) -> None:
        check_choice(f"For a {type(self).__name__}, test", test, self.pairs.tests)

    @cached_property
    def _last_edges(self) -> dict[Any, pd.DataFrame]:
        return {}

    def _repr_html_(self) -> str:
        facts, leading = self._overview(10)
        items = "".join(f"<li><b>{key}</b>: {html.escape(text)}</li>" for key, text in facts)
        table = leading.to_html(index=False, float_format="{:.3g}".format) * bool(len(leading))
        # The classes stop a notebook from typesetting a name such as $x_1$.
        body = f"<b>{self.about.title}</b><ul>{items}</ul>{table}"
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'

    def _overview(self, top: int, **options: Any) -> tuple[list[tuple[str, str]], pd.DataFrame]:
        edges = self.edges(**options)
        level, test = options.pop("level", 0.95), options.pop("test", DEFAULT_TEST)
        rate, procedure = error_control(**options)
        found = f"{len(edges):,} of {self.pairs.count:,} pairs at {RATES[procedure]} {rate:g}"
        if shown := min(top, len(edges)):
            found += f"; below, the {shown} most significant, with {100 * level:g}% intervals"
        facts = [*self._facts(), ("edges", found), *self.pairs.facts(test, rate).items()]
        listed = ["source", "target", "contrast", self.pairs.labels.quantity, "lower", "upper"]
        return facts, edges.filter([*listed, "pvalue", "adjusted_pvalue"]).head(shown)
