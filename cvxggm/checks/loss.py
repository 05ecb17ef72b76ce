"""What the one step rests on, checked against the loss itself."""

from collections.abc import Iterator

import numpy as np

from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.checks import supplied
from cvxggm.errors import InputError
from cvxggm.losses import hessian as hessians
from cvxggm.losses import kinks
from cvxggm.losses.expansion import Expansion, Step
from cvxggm.losses.model import Model
from cvxggm.runtime.matrices import linalg

_PROBES = 8
_SINGULAR = 1e-13  # an eigenvalue of H on the correlation scale: H⁻¹ then has three digits left


def check_model(model: Model) -> None:
    """Refuse what no solution could mend."""
    tape, n, d = model.risk.tape, len(model.rows), model.basis.shape[1]
    if not model.risk.whole:
        model.risk.on(model.rows[:: _every(n)])  # it must read its argument
    if not d:
        raise InputError("The constraints fix every entry, so there is nothing to estimate.")
    if model.own_hessian:
        return
    if (
        not (model.penalty or model.constraints)
        and 0 < sum(len(x.offset) for x in tape.forms[1:]) < d
    ):
        raise InputError(f"{n:,} rows cannot determine {d:,} parameters: add a penalty.")
    if model.risk.whole and (flat := [rule.unread for rule in tape.others if rule.flat]):
        raise InputError(
            f"A risk with {flat[0]} is decided by its extreme rows, so its minimiser has no normal "
            f"limit that could be given. Take a quantile loss or a smooth one."
        )


def _every(n: int) -> int:
    """Return the stride that leaves half of the rows, or a few thousand."""
    return max(2, n // 5000)


def is_invertible(at: Expansion) -> bool:
    """Tell whether there are rows enough for H⁻¹. If not, a penalty must stand in for them."""
    diagonal, d, names = at.hessian.diagonal(), len(at.hessian), at.model.labels
    if (flat := ~(diagonal > 0)).any():
        raise InputError(
            f"The loss has no usable Hessian: at the solution it does not curve in "
            f"{listing(names[flat])}. If it does not depend on those entries, hold them with "
            f"constraints=. If it is linear there, smooth it or pass hessian=."
        )
    if at.penalised and d > at.total / 2:
        return False
    alike = "the entries"
    if not isinstance(at.hessian, hessians.Wide):
        scaled = at.hessian / np.outer(np.sqrt(diagonal), np.sqrt(diagonal))
        values, vectors = linalg.eigh(scaled, subset_by_index=(0, 0))
        if values[0] > _SINGULAR:
            return True
        alike = listing(names[np.abs(vectors[:, 0]) > 1e-4])
    if not at.penalised or d <= at.n / 2:
        raise InputError(
            f"The loss has no usable Hessian: the data do not tell {alike} apart. Leave out "
            f"redundant columns, centre any whose powers are used, tie the entries with "
            f"constraints= or, for too few rows, add a penalty."
        )
    return False


def check_density(at: Expansion) -> None:
    """Refuse a kink on which many more rows lie than the fit can have put there."""
    fitted = np.sum(np.abs(at.theta) > 1e-7 * np.abs(at.theta).max())
    for gap in at.gaps if at.kinked else ():
        share = min(at.n / max(len(gap), 1), 1)  # of a row, where terms are pairs of them
        if np.sum(gap == 0) * share > 2 * fitted + 2 + kinks.window(gap) * share / 2:
            raise InputError(
                f"{np.sum(gap == 0):,} of {len(gap):,} terms lie exactly on the loss's kink, as "
                f"with a response of few values. They have no density there, so the estimate has "
                f"no normal limit. Add uniform noise of one step's width to such a response, or "
                f"take a smooth loss, such as cp.huber."
            )


def check_derivatives(at: Expansion, step: Step) -> None:
    """Hold what was read against the user's expression, and derivatives against differences."""
    model, rng = at.model, np.random.default_rng(0)
    rounding = 1e-13 * np.abs(at.theta).max() * at.hessian.diagonal()
    if not (at.spread > np.maximum(1e-9 * np.abs(at.gradients[:, 0]), rounding)).any():
        raise InputError(
            "Every row has the same gradient. So the loss fits the data exactly, as under perfect "
            "separation, or does not give a term per row of its argument `rows`."
        )
    # Moves of about a standard error in each direction alone, so that their sum is harmless too.
    unit = at.spread / at.hessian.diagonal() / np.sqrt(at.n * len(at.spread))
    probes = _PROBES if at.n < 1000 or model.risk.tape.unread else 2
    free = rng.choice([-1.0, 1.0], (probes, len(unit))) * unit
    moves, local = model.full(free.T).T, model.local(at.theta)
    ahead, behind = (model.values(at.theta + size * moves) for size in (3, -3))
    inside = np.isfinite(ahead + behind).all(axis=1)
    point, read = (at.theta + 3 * moves[0], ahead[0]) if inside[0] else (at.theta, local.terms)
    if not np.allclose(model.risk.declared_values(point), read, 1e-6, 1e-6 * np.abs(read).max()):
        raise InputError("The loss was read otherwise than cvxpy evaluates it. Use other atoms.")
    up, down = (model.values(at.theta + size * moves[inside]) for size in (1e-3, -1e-3))
    slopes = free[inside] @ at.gradients if model.own_scores else moves[inside] @ local.gradients.T
    slopes = slopes.mean(axis=1, keepdims=True) if model.risk.whole else slopes
    usual = np.abs(free[inside] @ at.gradients).mean(axis=1, keepdims=True)
    wrong = np.abs((up - down) / 2e-3 - slopes) > 0.01 * usual + 1e-11 * np.abs(up)
    if (wrong.mean(axis=1) > 0.4).any():
        raise InputError(
            "The scores are not the derivatives of the loss. If you passed scores=, return "
            "each row's gradient, with its sign and unscaled; if not, pass them."
        )
    found = np.mean(ahead[inside] + behind[inside] - 2 * local.terms, axis=1).sum()
    expected = 9 * hessians.squared_lengths(at.hessian, free[inside].T).sum()
    ratio = found / expected if inside.any() else 1.0
    if model.own_hessian:
        supplied.check_hessian(at, step, 1 / ratio)
    elif step.exact and ratio > 2 and not at.kinked:
        raise InputError(
            f"The loss has no usable Hessian: within a standard error of the solution it curves "
            f"{ratio:.1f} times as much as at the solution, as it does at a kink. Write the kink "
            f"as a term of its own with cp.abs or cp.pos, smooth it with cp.huber, or pass "
            f"hessian=." + " If it is smooth, lam is far too large." * bool(at.penalised)
        )


def _rows_interact(at: Expansion) -> bool:
    model, every = at.model, _every(at.n)
    alone, among = model.values(at.theta, model.rows[::every]), model.values(at.theta)[::every]
    return not np.allclose(alone, among, 1e-6, 1e-9 * np.abs(among).max())


def notes(at: Expansion, step: Step, se: Array, short: bool) -> Iterator[str]:
    """Yield the reasons to doubt the intervals, given the standard error of each entry."""
    model, total = at.model, at.total
    names, fitted, se = model.labels, int(at.fitted().sum()), se[model.leading]
    if not model.risk.whole and _rows_interact(at):
        yield (
            "A row's term changes when other rows are left out, but the standard errors take term "
            "i to depend on row i alone. Centre or scale the data before the call, not in the "
            "loss. If the rows do interact, return the mean of the terms."
        )
    if fitted > total / (10 if step.exact else 2):
        yield (
            f"{fitted} parameters are fitted from n = {at.n} rows, so the intervals may be too "
            f"short. Use a larger lam and a penalty that sets entries to zero, or fewer of them."
        )
    only_kinks = at.kinked and len(model.risk.tape.maxima) == len(model.risk.tape.pieces)
    for gap in at.gaps if only_kinks else ():
        if 0 < (beyond := min(np.sum(gap >= 0), np.sum(gap <= 0))) < 3 * fitted:
            yield (
                f"Only {beyond} rows lie on or beyond the loss's kink, for {fitted} fitted "
                f"parameters, so the intervals may be too short. Take a quantile nearer the "
                f"median, or fewer parameters."
            )
            break
    # Where a few rows carry all of an entry's variance, it is itself poorly estimated.
    squares = step.influence**2
    few = squares.sum(axis=1) ** 2 < 2.5 * np.einsum("kn,kn->k", squares, squares)
    if few.mean() > 0.25:
        yield (
            f"One or two rows dominate the standard errors of {listing(names[few])}, so those "
            f"cannot be trusted. Look for outliers or very rare values, or use a robust loss."
        )
    outside = at.penalised and np.isinf(model.local(step.estimate).terms).any()
    far = np.abs(step.left) > se
    if at.kinked:  # a second step would only be noise, so the first is judged by its length
        length = np.abs(step.estimate - at.theta)[model.leading]
        far = length > 2 * np.sqrt(2 * np.log(len(se) + 1)) * se
    strong = at.penalised and (far.any() or (step.exact and outside))
    if not step.exact:
        pull = np.abs(at.bias) / at.spread * np.sqrt(at.n)
        strong |= pull.max() > 1.5 * np.sqrt(2 * np.log(len(pull)))
    if strong or short:
        yield (
            "The penalty or the constraints pull θ̂ further than one step can undo, so the "
            "intervals of large entries cannot be trusted. Use a smaller lam."
        )
