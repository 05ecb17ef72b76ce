"""The base of every result, network or not."""

from os import PathLike
from typing import Any

from cvxggm.inference.multiple import DEFAULT_TEST
from cvxggm.storage import Storable


class Reported(Storable):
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
        from cvxggm.report.page import write  # against the layers, as `plot` is

        control: dict[str, Any] = {"fdr": fdr, "fwer": fwer, "procedure": procedure}
        write(self, path, level=level, test=test, groups=groups, **control)
