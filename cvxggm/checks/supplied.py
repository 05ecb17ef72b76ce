"""A user's own Hessian and surrogate inverse, held against the loss."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.errors import InputError
from cvxggm.losses import hessian as hessians
from cvxggm.losses import kinks
from cvxggm.losses.expansion import Expansion, Step
from cvxggm.runtime.matrices import linalg

_MARGIN = 1.6  # it admits an expected Hessian, such as Fisher's information


def check_hessian(at: Expansion, step: Step, overall: float) -> None:
    """Refuse one that is far from the loss's. `overall` is its ratio to the values' differences."""
    tape = at.model.risk.tape
    if tape.unread:
        kinked = tape.kinks or any(rule.flat for rule in tape.others)
        limits = [(overall, 20.0 if kinked else _MARGIN)]
    else:
        ratios = _ratios(at, step)
        limits = [(np.median(ratios), _MARGIN), (ratios.min(), 4.0), (ratios.max(), 4.0)]
    for ratio, margin in limits:
        if not 1 / margin < ratio < margin:
            raise InputError(
                f"hessian= is {ratio:.2g} times the curvature of the mean loss. Return the Hessian "
                f"of the mean over rows, not of the sum, or leave it out."
            )


def hessian_notes(at: Expansion, step: Step) -> Iterator[str]:
    """Yield a note on the entries in which it differs by more than the loss's own could err."""
    if at.model.risk.tape.others:
        return
    ratios, gaps = _ratios(at, step), at.model.local(at.theta).gaps().values()
    margin = max([np.log(_MARGIN), *(3 / np.sqrt(kinks.window(gap)) for gap in gaps if len(gap))])
    ratios = np.full(len(ratios), np.median(ratios)) if gaps else ratios  # densities are noisy
    if (far := ~(np.abs(np.log(np.abs(ratios))) < margin)).any():
        yield (
            f"hessian= is {np.median(ratios[far]):.2g} times the curvature that the loss shows in "
            f"{listing(at.model.labels[far])}, so those standard errors cannot be trusted. Check "
            f"it, or leave it out to have it read off the loss."
        )


def _ratios(at: Expansion, step: Step) -> Array:
    """Return its curvature over the loss's, for each entry with the others profiled out."""
    read = at.model.but(own_hessian=None).free_hessian(at.theta)
    if step.exact and not at.model.risk.tape.kinks:
        with suppress(linalg.LinAlgError):
            return np.diag(linalg.inv(hessians.array(read))) / np.diag(linalg.inv(at.hessian))
    return at.hessian.diagonal() / np.maximum(read.diagonal(), 1e-300)


def check_inverse(found: Any, hessian: Array) -> Array:
    """Return what a user's ``inverse`` gave as an array, if it could invert this Hessian."""
    inverse = np.asarray(found.toarray() if sparse.issparse(found) else found)
    if inverse.shape != hessian.shape or inverse.dtype.kind not in "iuf":
        raise InputError(
            f"inverse must return a matrix of numbers with the Hessian's shape, {hessian.shape}; "
            f"got {type(found).__name__} of shape {inverse.shape}."
        )
    if not (np.isfinite(inverse).all() and (np.diag(inverse) > 0).all()):
        raise InputError(
            "inverse must return finite values with a positive diagonal, as the inverse of a "
            "Hessian has. Check its sign, and regularise it if the Hessian is singular."
        )
    return inverse.astype(float)


def inverse_notes(at: Expansion, step: Step) -> Iterator[str]:
    """Yield a note if a user's M leaves more of the bias than the nodewise Lasso's could.

    The remainder is (I − MᵀH)(θ̂ − θ₀). In H's metric, the Lasso holds each column of M to a
    correlation of about √(log d / n) with the other coordinates.
    """
    products, d = (at.hessian @ step.inverse).T, len(at.hessian)
    lengths = np.sqrt(np.outer(np.sum(products * step.inverse.T, axis=1), at.hessian.diagonal()))
    others = np.abs(products - np.diag(np.diag(products))) / np.maximum(lengths, 1e-300)
    allowed = 0.05 + 3 * np.sqrt(np.log(d) / at.n) * at.penalised
    if (far := (np.abs(np.diag(products) - 1) > 0.1) | (others.max(axis=1) > allowed)).any():
        yield (
            f"inverse= is far from an inverse of the Hessian for "
            f"{listing(at.model.labels[far])} (the diagonal of MH runs from "
            f"{np.diag(products).min():.2g} to {np.diag(products).max():.2g}), so those intervals "
            f"cannot be trusted. Scale its rows to make that 1, regularise less, or leave it out."
        )
