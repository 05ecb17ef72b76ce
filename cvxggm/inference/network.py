"""What every result offers: tables of edges, multiple testing, a summary, a graph and a figure."""

import html
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from cvxggm.arguments import check_choice, check_number
from cvxggm.arrays import Array
from cvxggm.errors import InferenceWarning, InputError, warn
from cvxggm.families.base import Reported
from cvxggm.inference import multiple, screening
from cvxggm.inference.blocks import gather
from cvxggm.inference.centrality import centrality
from cvxggm.inference.entries import Entries, critical_value, interval_columns, two_sided
from cvxggm.inference.multiple import DEFAULT_TEST, RATES, error_control
from cvxggm.inference.screening import Test
from cvxggm.inference.weights import Weights
from cvxggm.runtime import memory
from cvxggm.runtime.parallel import Workers
from cvxggm.spelling import printable

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.axes import Axes


class Network(Reported, ABC):
    """The base class of all results.

    Attributes
    ----------
    names : list
        The variables.
    notes : tuple of str
        Reasons to doubt the intervals. Each was also given as a warning.
    """

    directed: ClassVar[bool] = False
    _title: ClassVar[str]
    _weight: str  # the column that holds an edge's strength
    _matrix: ClassVar[str]  # the attribute that holds all strengths as Estimates

    def __init__(
        self,
        names: list[Hashable],
        workers: Workers,
        notes: Iterable[str],
        missed: Iterable[str] = (),  # the solver's notes, of which it has warned already
    ) -> None:
        notes = tuple(notes)
        self.names, self._workers, self.notes = list(names), workers, (*missed, *notes)
        for note in notes:
            warn(note, InferenceWarning)

    @abstractmethod
    def _tested(self, rows: Array, columns: Array) -> Entries:
        """Return the entries whose tests decide on edges. Only rows > columns are read."""

    @abstractmethod
    def _facts(self) -> dict[str, str]:
        """Return the lines of the summary."""

    def _columns(self, rows: Array, columns: Array, critical: float) -> dict[str, Array]:
        """Return the columns of an edge table, and "z", as blocks."""
        entries = self._tested(rows, columns)
        return interval_columns(self._weight, entries, critical) | {"z": entries.z}

    def _test(self, name: str) -> Test:
        """Return the test of this name."""
        check_choice(f"For a {type(self).__name__}, test", name, [DEFAULT_TEST])
        return lambda rows, columns: self._tested(rows, columns).z

    def _screen(self, test: str) -> screening.Screen:
        """Return bounds on that test, for the pass over all pairs."""
        return screening.Exact(self._test(test))

    def _test_facts(self, test: str, rate: float) -> dict[str, str]:
        """Return what the summary says of the test in use."""
        return {}

    def _ends(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """Return the source and the target of each pair."""
        return columns, rows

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
        # A summary, a file and a figure usually ask for the same edges, and a pass costs p².
        if (key := (rate, procedure, level, str(test))) not in self._last_edges:
            found = self._ranked(self._contenders(rate, test), procedure, critical, test)[0]
            self._last_edges = {key: found[found["adjusted_pvalue"] <= rate]}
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
        threshold = np.sqrt(2 * nu * np.log(len(self.names)))
        screen = self._screen(DEFAULT_TEST)
        pairs = screening.beyond(screen, len(self.names), threshold, self._workers)
        found, z = self._ranked(pairs, "holm", critical_value(level))
        return found[z >= threshold]

    def table(self, *, level: float = 0.95, test: str = DEFAULT_TEST) -> pd.DataFrame:
        """Return the columns of `edges` for every pair, adjusted by Benjamini–Hochberg."""
        p, count = len(self.names), self._pair_count
        memory.require(32 * count, f"A table of {count:,} pairs", "Use edges() instead.")
        columns, rows = np.triu_indices(p, 1)
        table = self._frame(rows * p + columns, np.empty(count), critical_value(level), test)
        order = np.argsort(table["pvalue"].to_numpy())
        adjusted = multiple.adjust(table["pvalue"].to_numpy()[order], count, "bh")
        return table.assign(adjusted_pvalue=adjusted[np.argsort(order)])

    def centrality(
        self, *, groups: Any = None, level: float = 0.95, versus: Hashable | None = None
    ) -> pd.DataFrame:
        """Return how central each node is, with intervals.

        The measures are "expected_influence", the sum of a node's edge weights; "bridge", the same
        over edges to other groups; "predictability", its R² given all other nodes, in a Gaussian
        network; and "strength", the sum of absolute weights, which has only a lower bound.
        Given two rows for each variable, a Gaussian network's come from the unpenalised fit.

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
            adjusted_pvalue (Benjamini–Hochberg's, over the nodes).
        """
        return centrality(self._weights, groups, level, versus)

    @property
    def _weights(self) -> Weights:
        """The edge weights with their scores, where the family keeps them."""
        raise InputError(
            f"A {type(self).__name__} keeps no scores of its edges, so it has no centralities. "
            f"Results of infer and infer_ising have them."
        )

    def to_networkx(self, fdr: float | None = None, **options: Any) -> "nx.Graph":
        """Return all variables and the significant edges, with every column as an attribute.

        The arguments are those of `edges`. The attribute "weight" is the estimate's absolute value,
        as layout and community algorithms need, and "signed_weight" is the estimate itself.
        """
        import networkx as nx

        edges = self.edges(fdr, **options)
        graph = nx.DiGraph() if self.directed else nx.Graph()
        graph.add_nodes_from(self.names)
        signed = edges[self._weight]
        columns = edges.iloc[:, 2:].assign(weight=signed.abs(), signed_weight=signed)
        attributes = columns.to_dict("records")
        graph.add_edges_from(zip(edges["source"], edges["target"], attributes, strict=True))
        return graph

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the significant edges. See `cvxggm.plots.network` for the options."""
        from cvxggm.plots import network  # against the layers, for convenience

        return network(self, ax=ax, **options)

    def summary(self, fdr: float | None = None, *, top: int = 10, **options: Any) -> str:
        """Describe the fit and list its `top` edges. The other arguments are those of `edges`."""
        facts, leading = self._overview(top, fdr=fdr, **options)
        lines = [self._title, *(f"  {key:<10} {text}" for key, text in facts)]
        if len(leading):
            lines += ["", leading.to_string(index=False, float_format="{:.3g}".format)]
        return printable("\n".join(lines))

    @cached_property
    def _last_edges(self) -> dict[Any, pd.DataFrame]:
        return {}

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        facts, leading = self._overview(10)
        items = "".join(f"<li><b>{key}</b>: {html.escape(text)}</li>" for key, text in facts)
        table = leading.to_html(index=False, float_format="{:.3g}".format) * bool(len(leading))
        # The classes stop a notebook from typesetting a name such as $x_1$.
        body = f"<b>{self._title}</b><ul>{items}</ul>{table}"
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'

    def _overview(self, top: int, **options: Any) -> tuple[list[tuple[str, str]], pd.DataFrame]:
        edges = self.edges(**options)
        level, test = options.pop("level", 0.95), options.pop("test", DEFAULT_TEST)
        rate, procedure = error_control(**options)
        found = f"{len(edges):,} of {self._pair_count:,} pairs at {RATES[procedure]} {rate:g}"
        if shown := min(top, len(edges)):
            found += f"; below, the {shown} most significant, with {100 * level:g}% intervals"
        facts = [*self._facts().items(), *(("caution", note) for note in self.notes)]
        columns = ["source", "target", self._weight, "lower", "upper", "pvalue", "adjusted_pvalue"]
        facts += [("edges", found), *self._test_facts(test, rate).items()]
        return facts, edges[columns].head(shown)

    @property
    def _pair_count(self) -> int:
        return len(self.names) * (len(self.names) - 1) // 2

    def _contenders(self, rate: float, test: str = DEFAULT_TEST) -> Array:
        """Return the pairs that some procedure could reject at this rate."""
        return screening.contenders(self._screen(test), len(self.names), rate, self._workers)

    def _ranked(
        self, pairs: Array, procedure: str, critical: float, test: str = DEFAULT_TEST
    ) -> tuple[pd.DataFrame, Array]:
        """Return the table and the z of the most significant pairs, given as row·p + column."""
        values = self._values(pairs, critical, test)
        # By z, since the smallest p-values underflow.
        order = np.lexsort((pairs, -values["z"]))
        values = {name: column[order] for name, column in values.items()}
        z, ends = values.pop("z"), self._ends(*np.divmod(pairs[order], len(self.names)))
        adjusted = multiple.adjust(two_sided(z), self._pair_count, procedure)
        return self._labelled(*ends, values, z, adjusted), z

    def _frame(
        self, pairs: Array, adjusted: Array, critical: float, test: str = DEFAULT_TEST
    ) -> pd.DataFrame:
        values = self._values(pairs, critical, test)
        z, ends = values.pop("z"), self._ends(*np.divmod(pairs, len(self.names)))
        return self._labelled(*ends, values, z, adjusted)

    def _values(self, pairs: Array, critical: float, test: str) -> dict[str, Array]:
        p, statistic = len(self.names), self._test(test)

        def block(i: Array, j: Array) -> dict[str, Array]:
            own = self._columns(i, j, critical)
            return own if test == DEFAULT_TEST else own | {"z": statistic(i, j)}

        return gather(block, *np.divmod(pairs, p), p, self._workers)

    def _labelled(
        self, source: Array, target: Array, values: dict[str, Array], z: Array, adjusted: Array
    ) -> pd.DataFrame:
        labels = pd.Index(self.names, tupleize_cols=False)
        ends = {"source": labels[source], "target": labels[target]}
        return pd.DataFrame(ends | values | {"pvalue": two_sided(z), "adjusted_pvalue": adjusted})
