"""What the one step rests on, checked against the loss itself."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from cvxggm.arguments import listing
from cvxggm.arrays import EXACT_FIT, Array
from cvxggm.errors import InputError
from cvxggm.programs.expansion import Expansion, Step
from cvxggm.runtime.matrices import linalg

_PROBES = 8


def is_invertible(at: Expansion) -> bool:
    """Tell whether there are rows enough for H⁻¹. If not, a penalty must stand in for them."""
    diagonal, d, names = np.diag(at.hessian), len(at.hessian), np.array(at.model.labels())
    if (flat := ~(diagonal > 0)).any():
        raise InputError(
            f"The loss has no usable Hessian: at the solution it does not curve in "
            f"{listing(names[flat])}. If it is piecewise linear, as cp.abs and the hinge are, "
            f"smooth it with cp.huber or pass hessian=. If it does not depend on those "
            f"entries, hold them with constraints=."
        )
    values, vectors = linalg.eigh(at.hessian / np.outer(np.sqrt(diagonal), np.sqrt(diagonal)))
    if values[0] > 100 * EXACT_FIT and (not at.penalised or d <= at.model.terms_count / 2):
        return True
    if not at.penalised or d <= at.n / 2:
        raise InputError(
            f"The loss has no usable Hessian: the data do not tell "
            f"{listing(names[np.abs(vectors[:, 0]) > 1e-4])} apart. Leave out redundant "
            f"columns, tie the entries with constraints= or, for too few rows, add a penalty."
        )
    return False


def check_own_inverse(found: Any, hessian: Array) -> Array:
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


def own_inverse_notes(at: Expansion, step: Step) -> Iterator[str]:
    """Yield a note if a user's M leaves more of the bias than the nodewise Lasso's could.

    The remainder is (I − MᵀH)(θ̂ − θ₀). In H's metric, the Lasso holds each column of M to a
    correlation of about √(log d / n) with the other coordinates.
    """
    products, d = step.inverse.T @ at.hessian, len(at.hessian)
    lengths = np.sqrt(np.outer(np.sum(products * step.inverse.T, axis=1), np.diag(at.hessian)))
    others = np.abs(products - np.diag(np.diag(products))) / np.maximum(lengths, 1e-300)
    allowed = 0.05 + 3 * np.sqrt(np.log(d) / at.n) * at.penalised
    if (far := (np.abs(np.diag(products) - 1) > 0.1) | (others.max(axis=1) > allowed)).any():
        yield (
            f"inverse= is far from an inverse of the Hessian for "
            f"{listing(np.array(at.model.labels())[far])} (the diagonal of MH runs from "
            f"{np.diag(products).min():.2g} to {np.diag(products).max():.2g}), so those intervals "
            f"cannot be trusted. Scale its rows to make that 1, regularise less, or leave it out."
        )


def check_derivatives(at: Expansion, step: Step) -> None:
    """Hold the gradients and the Hessian against differences of the loss's own values."""
    model, rng = at.model, np.random.default_rng(0)
    spread = at.gradients.std(axis=1)
    if not spread.max() > 1e-9 * np.abs(at.gradients).max():
        raise InputError(
            "Every row's term has the same gradient, so the loss does not give a term per row, or "
            "fits the data exactly. Term i must depend on row i alone."
        )
    # Moves of about a standard error in each direction alone, so that their sum is harmless too.
    unit = spread / np.diag(at.hessian) / np.sqrt(at.n * len(spread))
    centre, found, expected = model.values(at.theta), [], []
    for move in rng.choice([-1.0, 1.0], (_PROBES, len(unit))) * unit:
        up, down, ahead, behind = (
            model.values(at.theta + size * (model.basis @ move)) for size in (1e-3, -1e-3, 3, -3)
        )
        if not np.isfinite([ahead, behind]).all():
            continue
        slopes = move @ at.gradients
        if np.mean(np.abs((up - down) / 2e-3 - slopes) > 0.01 * np.abs(slopes).mean()) > 0.4:
            raise InputError(
                "The scores are not the derivatives of the loss. If you passed scores=, return "
                "each row's gradient, with its sign and unscaled; if not, pass them."
            )
        found.append(np.mean(ahead + behind - 2 * centre))
        expected.append(9 * move @ at.hessian @ move)
    ratio = sum(found) / sum(expected) if found else 1.0
    if model.own_hessian is None and step.exact and ratio > 2:
        raise InputError(
            f"The loss has no usable Hessian: within a standard error of the solution it curves "
            f"{ratio:.1f} times as much as at the solution, as it does at a kink. Smooth it with "
            f"cp.huber, or pass hessian=."
            + " If it is smooth, lam is far too large."
            * bool(at.penalised)
        )
    if model.own_hessian and not 1 / 20 < ratio < 20:  # loosely, since the loss may have kinks
        raise InputError(
            f"hessian= is {1 / ratio:.2g} times the curvature of the mean loss. Return the "
            f"Hessian of the mean over rows, not of the sum."
        )


def notes(at: Expansion, step: Step, se: Array) -> Iterator[str]:
    """Yield the reasons to doubt the intervals, given the standard error of each entry."""
    model, total = at.model, at.model.terms_count
    names, fitted, se = np.array(model.labels()), int(at.fitted().sum()), se[model.leading]
    half = model.values(at.theta, model.rows[::2]), model.values(at.theta)[::2]
    if not np.allclose(*half, rtol=1e-6, atol=1e-9 * np.abs(half[1]).max()):
        yield (
            "A row's term changes when other rows are left out, but the standard errors take term "
            "i to depend on row i alone. Centre or scale the data before the call, not in the loss."
        )
    if fitted > total / (10 if step.exact else 2):
        yield (
            f"{fitted} parameters are fitted from n = {at.n} rows, so the intervals may be too "
            f"short. Use a larger lam and a penalty that sets entries to zero, or fewer of them."
        )
    # Where a few rows carry all of an entry's variance, it is itself poorly estimated.
    squares = step.influence**2
    if (few := squares.sum(axis=1) ** 2 < 2.5 * np.sum(squares**2, axis=1)).mean() > 0.25:
        yield (
            f"One or two rows dominate the standard errors of {listing(names[few])}, so those "
            f"cannot be trusted. Look for outliers or very rare values, or use a robust loss."
        )
    outside = np.isinf(model.values(step.estimate)).any()
    strong = at.penalised and (np.any(np.abs(step.left) > se) or (step.exact and outside))
    if not step.exact:
        pull = np.abs(at.bias) / at.gradients.std(axis=1) * np.sqrt(at.n)
        strong |= pull.max() > 1.5 * np.sqrt(2 * np.log(len(pull)))
    if strong:
        yield (
            "The penalty or the constraints pull θ̂ further than one step can undo, so the "
            "intervals of large entries cannot be trusted. Use a smaller lam."
        )
