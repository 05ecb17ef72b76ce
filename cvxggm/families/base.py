"""The bases of all results, which add the report and the figure to what inference gives."""

from os import PathLike
from typing import TYPE_CHECKING, Any

from cvxggm.inference.multiple import DEFAULT_TEST
from cvxggm.inference.network import BaseNetwork
from cvxggm.inference.outcome import Outcome

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Reported(Outcome):
    """A result that can write its report."""

    def report(
        self,
        path: "str | PathLike[str]",
        fdr: float | None = None,
        *,
        fwer: float | None = None,
        procedure: str | None = None,
        level: float = 0.95,
        test: str = DEFAULT_TEST,
        groups: Any = None,
    ) -> None:
        """Write an interactive report, as one HTML file that works offline.

        It holds the cautions, the network, the edges, the centralities, the call that made this
        result, its certificate and a methods paragraph. It changes nothing in the fit.

        Parameters
        ----------
        path : str or path
            The file to write, which ends in ``.html``.
        fdr, fwer, procedure, level, test
            As in `edges`. The rate is where the page's control starts.
        groups : dict or Series, optional
            The group of each name, which colours the nodes and gives the bridge centrality.
        """
        from cvxggm.report.page import write  # only now, since Plotly is slow to load

        control: dict[str, Any] = {"fdr": fdr, "fwer": fwer, "procedure": procedure}
        write(self, path, level=level, test=test, groups=groups, **control)


class Network(BaseNetwork, Reported):
    """The base class of all networks.

    Attributes
    ----------
    names : list
        The variables.
    directed : bool
        Whether an edge runs from its source to its target.
    notes : tuple of str
        Reasons to doubt the intervals. Each was also given as a warning.
    """

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the significant edges. See `cvxggm.plots.network` for the options."""
        from cvxggm.plots import network  # only now, since Matplotlib is slow to load

        return network(self, ax=ax, **options)
