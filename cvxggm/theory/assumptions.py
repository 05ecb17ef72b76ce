"""What the theorems ask of Θ₀: sparsity, a bounded spectrum and irrepresentability."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cvxggm.arguments import check_count
from cvxggm.arrays import Array
from cvxggm.runtime import memory
from cvxggm.runtime.matrices import linalg
from cvxggm.spelling import Printable
from cvxggm.theory import checks
from cvxggm.theory.truth import operator_norm, printed

_BLOCK_ROWS = 512


@dataclass(frozen=True, repr=False)
class Sparsity(Printable):
    """The size of a model, against what asymptotic normality allows at n observations.

    Attributes
    ----------
    p, n : int
        The numbers of variables and of observations.
    d : int
        The largest degree of a node.
    s : int
        The sum of the degrees, which counts each edge twice.
    L : float
        The least L with all eigenvalues of Θ₀ in [1/L, L].
    """

    p: int
    n: int
    d: int
    s: int
    L: float

    @property
    def limit(self) -> float:
        """√n / log p."""
        return float(np.sqrt(self.n) / np.log(self.p))

    @property
    def table(self) -> pd.DataFrame:
        """Each theorem's ``measure`` of sparsity, its ``value``, and its ``ratio`` to `limit`.

        The theorems need the ratio to tend to zero, which no single n can confirm.
        """
        rows = {
            "graphical Lasso": ("(p + s)√d", (self.p + self.s) * np.sqrt(self.d)),
            "weighted graphical Lasso": ("s√d", self.s * np.sqrt(self.d)),
            "graphical Lasso, irrepresentable": ("d", self.d),
            "nodewise square-root Lasso": ("d", self.d),
        }
        table = pd.DataFrame.from_dict(rows, "index", columns=["measure", "value"])
        return table.assign(ratio=table["value"] / self.limit).rename_axis("theorem")

    def __repr__(self) -> str:
        sizes = f"p = {self.p}, n = {self.n}, d = {self.d}, s = {self.s}, L = {self.L:.3g}"
        return printed(f"{sizes}; √n/log p = {self.limit:.3g}", self.table)


@dataclass(frozen=True, repr=False)
class Irrepresentability(Printable):
    """The constants of the irrepresentability condition, for the Hessian H = Σ₀ ⊗ Σ₀.

    Attributes
    ----------
    alpha : float
        1 − max ‖H_eS H_SS⁻¹‖₁ over the entries e outside S; 1 if there are none.
    kappa_sigma, kappa_hessian : float
        |||Σ₀|||₁ and |||H_SS⁻¹|||₁.
    """

    alpha: float
    kappa_sigma: float
    kappa_hessian: float

    @property
    def holds(self) -> bool:
        """Whether α is positive."""
        return self.alpha > 0

    def __repr__(self) -> str:
        return (
            f"Irrepresentability {'holds' if self.holds else 'fails'}: α = {self.alpha:.3g}, "
            f"κ_Σ = {self.kappa_sigma:.3g}, κ_H = {self.kappa_hessian:.3g}"
        )


def sparsity(precision: Any, n: int) -> Sparsity:
    """Measure d, s and L, and set the sparsity against √n / log p.

    Parameters
    ----------
    precision : array_like or SciPy sparse matrix of shape (p, p)
        The true Θ₀. Every entry that is not exactly zero counts as an edge.
    n : int
        The number of observations.

    Returns
    -------
    Sparsity
    """
    truth = checks.precision_matrix(precision, least=2)
    check_count("n", n, 1)
    degrees = np.count_nonzero(truth, axis=0) - 1
    spectrum = linalg.eigvalsh(truth)
    bound = float(max(spectrum[-1], 1 / spectrum[0]))
    return Sparsity(len(truth), n, int(degrees.max()), int(degrees.sum()), bound)


def irrepresentability(precision: Any) -> Irrepresentability:
    """Compute α, κ_Σ and κ_H, holding only the Hessian's block on the active set.

    S is the set of non-zero entries of Θ₀ in both triangles. It includes the diagonal, which the
    graphical Lasso always estimates.

    Parameters
    ----------
    precision : array_like or SciPy sparse matrix of shape (p, p)
        The true Θ₀.

    Returns
    -------
    Irrepresentability
    """
    truth = checks.precision_matrix(precision)
    sigma = linalg.inv(truth)
    if truth.all():  # H_SS is all of H, whose inverse is Θ₀ ⊗ Θ₀
        return Irrepresentability(1.0, operator_norm(sigma), operator_norm(truth) ** 2)
    active = np.argwhere(truth)
    memory.require(
        3 * len(active) ** 2,
        f"The Hessian on {len(active):,} non-zero entries",
        "Set entries that are only rounding errors to zero, or study a smaller model.",
    )

    def hessian(entries: Array) -> Array:
        """Return these rows of H on the columns S: H₍ᵢⱼ₎₍ₖₗ₎ = ΣᵢₖΣⱼₗ."""
        first, second = (sigma[np.ix_(entries[:, end], active[:, end])] for end in (0, 1))
        return first * second

    inverse = linalg.inv(hessian(active))
    inactive = np.argwhere(np.triu(truth == 0))  # (j, i) has the same norm as (i, j)
    blocks = np.split(inactive, range(_BLOCK_ROWS, len(inactive), _BLOCK_ROWS))
    worst = max(operator_norm((hessian(block) @ inverse).T) for block in blocks)
    return Irrepresentability(1 - worst, operator_norm(sigma), operator_norm(inverse))
