"""What the one step rests on, checked against the loss itself."""

from collections.abc import Iterator

import numpy as np

from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.errors import InputError
from cvxggm.families.convex.step import Step

_PROBES = 8


def check_derivatives(step: Step) -> None:
    """Hold the gradients and the Hessian against differences of the loss's own values."""
    model, rng = step.model, np.random.default_rng(0)
    spread = step.gradients.std(axis=1)
    if not spread.max() > 1e-9 * np.abs(step.gradients).max():
        raise InputError(
            "Every row's term has the same gradient, so the loss does not give a term per row, or "
            "fits the data exactly. Term i must depend on row i alone."
        )
    # Moves of about a standard error in each direction alone, so that their sum is harmless too.
    unit = spread / np.diag(step.hessian) / np.sqrt(step.n * len(spread))
    centre, found, expected = model.values(step.theta), [], []
    for move in rng.choice([-1.0, 1.0], (_PROBES, len(unit))) * unit:
        up, down, ahead, behind = (
            model.values(step.theta + size * (model.basis @ move)) for size in (1e-3, -1e-3, 3, -3)
        )
        if not np.isfinite([ahead, behind]).all():
            continue
        slopes = move @ step.gradients
        if np.mean(np.abs((up - down) / 2e-3 - slopes) > 0.01 * np.abs(slopes).mean()) > 0.4:
            raise InputError(
                "The scores are not the derivatives of the loss. If you passed scores=, return "
                "each row's gradient, with its sign and unscaled; if not, pass them."
            )
        found.append(np.mean(ahead + behind - 2 * centre))
        expected.append(9 * move @ step.hessian @ move)
    ratio = sum(found) / sum(expected) if found else 1.0
    if model.own_hessian is None and step.exact and ratio > 2:
        raise InputError(
            f"The loss has no usable Hessian: within a standard error of the solution it curves "
            f"{ratio:.1f} times as much as at the solution, as it does at a kink. Smooth it with "
            f"cp.huber, or pass hessian=."
            + " If it is smooth, lam is far too large."
            * bool(step.penalised)
        )
    if model.own_hessian and not 1 / 20 < ratio < 20:  # loosely, since the loss may have kinks
        raise InputError(
            f"hessian= is {1 / ratio:.2g} times the curvature of the mean loss. Return the "
            f"Hessian of the mean over rows, not of the sum."
        )


def notes(step: Step, se: Array) -> Iterator[str]:
    """Yield the reasons to doubt the intervals, given the standard error of each entry."""
    model, total = step.model, step.model.terms_count
    names, fitted, se = np.array(model.labels()), int(step.fitted().sum()), se[model.leading]
    half = model.values(step.theta, model.rows[::2]), model.values(step.theta)[::2]
    if not np.allclose(*half, rtol=1e-6, atol=1e-9 * np.abs(half[1]).max()):
        yield (
            "A row's term changes when other rows are left out, but the standard errors take term "
            "i to depend on row i alone. Centre or scale the data before the call, not in the loss."
        )
    if fitted > total / (10 if step.exact else 2):
        yield (
            f"{fitted} parameters are fitted from n = {step.n} rows, so the intervals may be too "
            f"short. Use a larger lam and a penalty that sets entries to zero, or fewer of them."
        )
    # Where a few rows carry all of an entry's variance, it is itself poorly estimated.
    squares = step.scores[model.leading] ** 2
    if (few := squares.sum(axis=1) ** 2 < 2.5 * np.sum(squares**2, axis=1)).mean() > 0.25:
        yield (
            f"One or two rows dominate the standard errors of {listing(names[few])}, so those "
            f"cannot be trusted. Look for outliers or very rare values, or use a robust loss."
        )
    outside = np.isinf(model.values(step.estimate)).any()
    strong = step.penalised and (np.any(np.abs(step.left) > se) or (step.exact and outside))
    if not step.exact:
        pull = np.abs(step.bias) / step.gradients.std(axis=1) * np.sqrt(step.n)
        strong |= pull.max() > 1.5 * np.sqrt(2 * np.log(len(pull)))
    if strong:
        yield (
            "The penalty or the constraints pull θ̂ further than one step can undo, so the "
            "intervals of large entries cannot be trusted. Use a smaller lam."
        )
