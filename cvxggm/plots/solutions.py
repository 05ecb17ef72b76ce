"""Figures of a solved program: the search for λ, and the dual certificate."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from cvxggm.arrays import Array
from cvxggm.errors import InputError
from cvxggm.estimators.declared import Declared
from cvxggm.estimators.likelihood import L1Likelihood
from cvxggm.estimators.nodewise import NodewiseDantzig
from cvxggm.estimators.refit import NodewiseRefit
from cvxggm.estimators.solution import Solution
from cvxggm.estimators.tuning import describe_lam
from cvxggm.plots import style
from cvxggm.plots.fonts import lettering
from cvxggm.plots.style import GREY, INK, NEGATIVE, POSITIVE
from cvxggm.runtime import memory

_CURVES = (POSITIVE, "#E69F00", "#009E73", "#CC79A7", "#56B4E9", INK)  # Okabe and Ito's
_SCORES = {"CrossValidation": "Cross-validation loss", "Validation": "Validation loss"}
_MOST_ZEROS = 5000


def tuning_curve(solution: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the score of each λ that a search tried, and mark the one chosen.

    A nodewise estimator has a curve and a choice for each node. A λ that could not be scored
    leaves a gap.

    Parameters
    ----------
    solution : Solution, Result, IsingResult or ConvexResult
        One whose `lam` was `CrossValidation`, `Validation` or `EBIC`.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
    """
    if not hasattr(solution, "tuning"):
        solution = _solution(solution, "tuning_curve")
    if (tuning := solution.tuning) is None:
        raise InputError(
            "No search for λ was run, so there is no curve. Fit an estimator with "
            "lam=CrossValidation(), lam=EBIC() or lam=Validation(data)."
        )
    grid, scores = tuning.scores.index.to_numpy(), tuning.scores.to_numpy()
    scores = np.where(np.isfinite(scores), scores, np.nan)
    count, chosen = scores.shape[1], np.atleast_1d(tuning.lam)
    ax = style.axes(ax, 7, 4)
    ax.set_xscale("log")
    entries: list[tuple[Any, str]] = []
    if count <= len(_CURVES):
        for name, curve, colour in zip(tuning.scores, scores.T, _CURVES, strict=False):
            entries.append((ax.plot(grid, curve, ".-", color=colour)[0], str(name)))
    else:
        curves = [np.column_stack([grid, curve]) for curve in scores.T]
        alpha = float(np.clip(3 / np.sqrt(count), 0.05, 0.6))
        ax.add_collection(LineCollection(curves, colors=POSITIVE, linewidths=0.8, alpha=alpha))
        entries.append((Line2D([], [], color=POSITIVE, lw=0.8), f"each of {count:,} nodes"))
    best = scores[(grid[:, None] == chosen).argmax(axis=0), np.arange(count)]
    size = float(np.clip(150 / np.sqrt(count), 5, 60))
    ax.scatter(chosen, best, size, NEGATIVE, marker="D", linewidths=0, zorder=3)
    entries.append((Line2D([], [], ls="", marker="D", color=NEGATIVE), "chosen λ"))
    if count == 1:
        ax.axvline(chosen[0], color=NEGATIVE, lw=0.8, ls="--")
    letters = lettering(label for _, label in entries)
    style.legend(ax, entries, letters, loc="upper left", bbox_to_anchor=(1, 1))
    rule = type(tuning.rule).__name__
    ax.set(xlabel="Penalty λ", ylabel=_SCORES.get(rule, rule))
    name = (
        type(solution.estimator).__name__
        if isinstance(solution, Solution)
        else solution.about.title
    )
    _finish(ax, f"{name}: λ = {describe_lam(tuning.lam)}")
    return ax


def certificate(solution: Any, *, ax: Axes | None = None) -> Axes:
    """Draw each dual value against its coefficient, over the set where optimality puts them.

    Under an ℓ₁ penalty that set is the subdifferential of the absolute value: the coefficient's
    sign, or anything in [−1, 1] at zero. Without a penalty it is the two axes: the multiplier of
    a zero constraint is free, and vanishes where the coefficient is free. Coefficients are on the
    scale of standardised data: γ̂ₖ = −Θ̂ₖⱼ/Θ̂ⱼⱼ for a nodewise estimator, and otherwise Θ̂ᵢⱼ.

    Parameters
    ----------
    solution : Solution or Result
        Of any estimator that gives a subgradient.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
    """
    solution = _solution(solution, "certificate")
    estimator, p = solution.estimator, solution.sample.p
    name, nodewise = type(estimator).__name__, None not in solution.fit.nodes
    memory.require(3 * p**2, "A figure of every dual value", "Use solution.kkt instead.")
    dual = solution.fit.subgradient(np.ones(p))
    if dual is None or dual.shape != (p, p):
        raise InputError(
            f"{name} gives no subgradient for each entry of Θ̂. Name one in its Declaration; "
            f"solution.kkt certifies the solution without it."
        )
    theta = solution.fit.theta.toarray()
    if nodewise:
        theta /= -theta.diagonal()
    shown = ~np.eye(p, dtype=bool) if nodewise else np.tri(p, k=-1, dtype=bool)
    penalised, nonzero = _penalised(solution), theta != 0
    l1, plain = (shown & penalised).any(), (shown & ~penalised).any()

    ax = style.axes(ax, 6.4, 4.2)
    reach = 1.1 * (np.abs(theta[shown & nonzero]).max(initial=0.0) or 1.0)
    entries: list[tuple[Any, str]] = []
    reference: dict[str, Any] = {"color": GREY, "lw": 1, "zorder": 1}
    if l1:
        (line,) = ax.plot([-reach, 0, 0, reach], [-1, -1, 1, 1], **reference)
        own = isinstance(solution.parts.program, Declared)
        entries.append((line, "∂|x|, for comparison" if own else "subdifferential of |x|"))
    if plain:
        ax.axvline(0, ls="--", **reference)
        entries.append((ax.axhline(0, ls="--", **reference), "one of the two is zero"))
    for mask, colour, marker, label in (
        (penalised & nonzero, POSITIVE, "o", "non-zero"),
        (penalised & ~nonzero, NEGATIVE, "_", "zero"),
        (~penalised & nonzero, "#009E73" if l1 else POSITIVE, "s", "free"),
        (~penalised & ~nonzero, INK if l1 else NEGATIVE, "x" if l1 else "_", "held at zero"),
    ):
        if count := np.count_nonzero(mask := mask & shown):
            y = dual[mask]
            y = y if label in ("non-zero", "free") else _thinned(y)
            x = theta[mask] if label in ("non-zero", "free") else np.zeros(len(y))
            points = ax.scatter(x, y, 60 if marker == "_" else 18, colour, marker=marker, alpha=0.6)
            entries.append((points, f"{label} ({count:,})"))
    height = np.abs(ax.get_ylim()).max()
    ax.set(xlim=(-reach, reach), ylim=(-height, height))
    ax.set_xlabel(f"Standardised {'regression coefficient' if nodewise else 'precision entry'}")
    ax.set_ylabel(" or ".join(["subgradient"] * int(l1) + ["multiplier"] * int(plain)).capitalize())
    style.legend(ax, entries, loc="upper left")  # a monotone graph leaves this quadrant empty
    _finish(ax, f"{name}: KKT residual {solution.kkt.residual:.1e}")
    return ax


def _solution(given: Any, function: str) -> Solution:
    solution = getattr(given, "solution", given)
    if not isinstance(solution, Solution):
        raise InputError(
            f"{function} takes a Solution or a result of infer; got {type(given).__name__}. Of a "
            f"comparison pass .a or .b, and of a DAG .solution_for(node)."
        )
    return solution


def _penalised(solution: Solution) -> Array:
    """Mark the entries whose dual is a subgradient, rather than the multiplier of a constraint."""
    estimator, p = solution.estimator, solution.sample.p
    if isinstance(estimator, NodewiseRefit | NodewiseDantzig):
        # The refit's λ only selects, and Dantzig's objective is ‖γ‖₁ whatever λ is.
        return np.full((p, p), isinstance(estimator, NodewiseDantzig))
    penalised = np.full((p, p), np.asarray(solution.lam) > 0)
    program = solution.parts.program
    zeros = program.zeros(solution.sample) if isinstance(program, L1Likelihood) else None
    return penalised if zeros is None else penalised & ~zeros


def _thinned(values: Array) -> Array:
    """Of values too close to tell apart, keep one. The extremes always stay."""
    if len(values) <= _MOST_ZEROS:
        return values
    low, high = values.min(), values.max()
    kept = np.full(_MOST_ZEROS + 1, np.nan)
    kept[((values - low) * (_MOST_ZEROS / (high - low or 1.0))).astype(np.int16)] = values
    return np.r_[low, kept[~np.isnan(kept)], high]


def _finish(ax: Axes, title: str) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_title(title, fontsize=11, loc="left", **style.LITERAL)
