"""One pass over all pairs, which keeps the few that a multiple-testing procedure could reject."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse, special

from cvxggm.arrays import Array
from cvxggm.inference.laws import two_sided
from cvxggm.runtime import tiles
from cvxggm.runtime.matrices import product
from cvxggm.runtime.parallel import Work, Workers, column_blocks

Test = Callable[[Array, Array], Array]  # gives |z| at the crossings of some rows and columns
_STEPS = np.arange(0, 9, 1 / 128)  # of z, at which the pairs are counted
_LIKELY_DEGREE = 10  # a denser network costs a second pass


class Screen(Protocol):
    """Upper bounds on the z of all pairs."""

    work: Work

    def width(self, p: int) -> int | None:
        """Return how many columns to take at a time."""

    def __call__(self, rows: Array, columns: Array, threshold: float) -> tuple[Array, Array]:
        """Return the flat places in a block whose bound reaches a threshold, and those bounds."""


@dataclass
class Exact:
    """A test as its own bound."""

    test: Test
    work: Work = "local"

    def width(self, p: int) -> int | None:
        return None

    def __call__(self, rows: Array, columns: Array, threshold: float) -> tuple[Array, Array]:
        z = self.test(rows, columns).ravel()
        passed = np.flatnonzero(z >= threshold)
        return passed, z[passed]


class ResidualBound:
    """For Gaussian errors, z² ≤ −n log(1 − ρ²), where ρ = T̂ᵢⱼ/√(Θ̂ᵢᵢΘ̂ⱼⱼ).

    With U = XΘ̂, T̂ = Θ̂ + Θ̂ᵀ − UᵀU/n up to the solver's `mismatch` in stationarity. So one product
    in single precision bounds every ρ. It only screens: what passes is computed from η.
    """

    def __init__(
        self, rows: Array, theta: sparse.csc_array, n: int, mismatch: float, work: Work
    ) -> None:
        unit = sparse.diags_array(1 / np.sqrt(theta.diagonal()))
        scaled = sparse.csr_array((theta @ unit).T)
        self.u = np.empty(rows.shape[::-1], dtype=np.float32)
        for part in column_blocks(len(rows), 64):  # so that the data are not held twice more
            self.u[:, part[0] : part[-1] + 1] = product(
                scaled, np.divide(rows[part].T, np.sqrt(len(rows)), order="C")
            )
        self.fitted = sparse.csc_array(unit @ (theta + theta.T) @ unit)
        largest = np.einsum("ij,ij->i", self.u, self.u).max() + np.abs(self.fitted.data).max()
        reach = np.abs(scaled).sum(axis=1).max() * unit.diagonal().max()
        self.margin = float(tiles.rounding(len(rows) + 4) * largest + mismatch * reach)
        self.n, self.work = n, work

    def width(self, p: int) -> int | None:
        return tiles.WIDTH

    def __call__(self, rows: Array, columns: Array, threshold: float) -> tuple[Array, Array]:
        rho = self.u[rows[0] :] @ self.u[columns].T
        fitted = self.fitted[rows[0] :, columns[0] : columns[-1] + 1].tocoo()
        rho[fitted.coords] -= fitted.data
        least = np.sqrt(-np.expm1(-(threshold**2) / self.n)) - self.margin
        passed = np.flatnonzero(np.abs(rho, out=rho) >= np.float32(least))
        squared = np.minimum((rho.ravel()[passed].astype(float) + self.margin) ** 2, 1 - 1e-16)
        return passed, np.where(squared < 0.99, np.sqrt(-self.n * np.log1p(-squared)), np.inf)


def beyond(screen: Screen, p: int, threshold: float, workers: Workers) -> Array:
    """Return the pairs, as row·p + column, whose z could reach a threshold."""
    return _pass(screen, p, threshold, threshold, workers)[0]


def contenders(screen: Screen, p: int, rate: float, workers: Workers) -> Array:
    """Return the pairs that Benjamini–Hochberg could reject, which include the other procedures'.

    It rejects k tests only if k have p-values below rate·k/total. So counts of the pairs above
    each step of z show how far down it can reach, with no need to keep those pairs.
    """
    total = p * (p - 1) / 2
    counted, kept = -special.ndtri(rate / 2 * np.array([1, min(1, _LIKELY_DEGREE * p / total)]))
    pairs, z, counts = _pass(screen, p, _step_below(counted), _step_below(kept), workers)
    above = np.cumsum(counts[::-1])[::-1]
    possible = two_sided(np.append(_STEPS[1:], np.inf)) * total <= rate * above
    cutoff = _STEPS[possible.argmax()]
    if cutoff < _step_below(kept):
        return beyond(screen, p, cutoff, workers)
    return pairs[z >= cutoff]


def _step_below(z: float) -> float:
    return float(_STEPS[np.searchsorted(_STEPS, z, side="right") - 1])


def _pass(
    screen: Screen, p: int, counted: float, kept: float, workers: Workers
) -> tuple[Array, Array, Array]:
    """Return the pairs above `kept` with their bounds, and counts of those above `counted`."""
    tasks = [(columns, p, counted, kept) for columns in column_blocks(p, screen.width(p))]
    pairs, z, counts = zip(
        *workers.map(_block, tasks, screen, work=screen.work, label="testing"), strict=True
    )
    return np.concatenate(pairs), np.concatenate(z), np.sum(counts, axis=0)


def _block(task: tuple[Array, int, float, float], screen: Screen) -> tuple[Array, Array, Array]:
    columns, p, counted, kept = task
    first, width = columns[0], len(columns)
    places, z = screen(np.arange(first, p), columns, counted)
    square = np.searchsorted(places, width**2)  # only there can a pair be on or above the diagonal
    z[:square][np.less_equal(*np.divmod(places[:square], width))] = -1.0
    steps = (np.minimum(z[z >= 0], _STEPS[-1]) / _STEPS[1]).astype(np.intp)
    i, j = np.divmod(places[z >= kept], width)
    return (first + i) * p + first + j, z[z >= kept], np.bincount(steps, minlength=len(_STEPS))
