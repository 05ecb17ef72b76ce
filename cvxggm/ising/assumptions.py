"""Binary data for which a coupling has no finite estimate, or no normal one."""

from collections.abc import Iterator

import numpy as np
from scipy import optimize

from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.data.sample import Sample
from cvxggm.ising.regressions import Patterns

_RARE = 10  # the usual least number of events for one logistic coefficient


def rare_value_notes(sample: Sample, patterns: Patterns) -> Iterator[str]:
    """Yield a note naming the columns in which one value hardly occurs."""
    counts = np.rint(sample.n * (1 - np.abs(patterns.share @ patterns.spins)) / 2)
    if (rare := np.flatnonzero(counts < _RARE)).size:
        yield (
            f"One value is very rare in {listing(sample.names[j] for j in rare)} (as few as "
            f"{counts.min():.0f} of {sample.n} observations), so the intervals of their couplings "
            f"cannot be trusted. Leave those columns out."
        )


def separation_notes(sample: Sample, patterns: Patterns, coefficients: Array) -> Iterator[str]:
    """Yield a note naming the variables that others predict without error, for some rows or all."""
    names, plus = sample.names, (patterns.spins > 0).astype(float)
    cells = [a.T @ b for a in (plus, 1 - plus) for b in (plus, 1 - plus)]
    empty = (np.min(cells, axis=0) == 0) & ~np.eye(sample.p, dtype=bool)
    found = [f"{names[i]} by {names[j]}" for i, j in np.argwhere(np.triu(empty))]
    for j in np.flatnonzero(~empty.any(axis=0)).tolist():
        if (predictors := _separating(patterns.spins, j, np.flatnonzero(coefficients[:, j]))).size:
            found.append(f"{names[j]} by {' and '.join(str(names[k]) for k in predictors)}")
    if found:
        yield (
            f"Perfect separation of {listing(found, 5)}: some combination of their values never "
            f"occurs, so the likelihood has no finite maximum for their couplings, and those "
            f"intervals cannot be trusted. Merge such columns, or leave one out."
        )


def _separating(spins: Array, j: int, support: Array) -> Array:
    """Return the predictors of a linear rule that is never wrong about xⱼ and sometimes right."""
    if len(support) < 2:
        return support[:0]
    design = np.column_stack([np.ones(len(spins)), spins[:, support]])
    margins = np.unique(design * spins[:, [j]], axis=0)
    rule = optimize.linprog(-margins.sum(axis=0), -margins, np.zeros(len(margins)), bounds=(-1, 1))
    return support[np.abs(rule.x[1:]) > 1e-6] if rule.success and -rule.fun > 1e-6 else support[:0]
