"""Binary data for which a coupling has no finite estimate, or no normal one."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import optimize

from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.checks.subject import Sample
from cvxggm.data.names import Names
from cvxggm.data.patterns import Patterns

_RARE = 10  # the usual least number of events for one logistic coefficient
_FEWEST = 5
_CHANCE = 0.01  # of a false alarm


def rare_value_notes(sample: Sample, patterns: Patterns) -> Iterator[str]:
    """Yield a note naming the columns in which one value hardly occurs."""
    counts = np.rint(sample.n * (1 - np.abs(patterns.share @ patterns.spins)) / 2)
    if (rare := np.flatnonzero(counts < _RARE)).size:
        yield (
            f"One value is very rare in {listing(sample.names[j] for j in rare)} (as few as "
            f"{counts.min():.0f} of {sample.n} observations), so the data say little about their "
            f"couplings: the tests hold, but the intervals are long and an absent edge means "
            f"nothing. More observations would mend that, or merging related columns."
        )


def separation_notes(sample: Sample, patterns: Patterns, coefficients: Array) -> Iterator[str]:
    """Yield a note naming the variables that others predict without error, for some rows or all."""
    names, pairs = sample.names, ~np.eye(sample.p, dtype=bool)
    observed, expected = patterns.cells()
    # Rare values often miss each other by chance, with a probability of about exp(−expected).
    telling = expected * sample.effective_n / sample.n > np.log(pairs.sum() / 2 / _CHANCE)
    empty, surprising = (((observed == 0) & x).any(axis=0) & pairs for x in (True, telling))
    found = [f"{names[i]} by {names[j]}" for i, j in np.argwhere(np.triu(surprising))]
    for j in np.flatnonzero(~empty.any(axis=0)).tolist():
        if (predictors := _separating(patterns.spins, j, np.flatnonzero(coefficients[:, j]))).size:
            found.append(f"{names[j]} by {' and '.join(str(names[k]) for k in predictors)}")
    if found:
        yield (
            f"Perfect separation of {listing(found, 5)}: some combination of their values never "
            f"occurs, so the likelihood has no finite maximum for their couplings, and the "
            f"data give their sign but not their size. Merge such columns, or leave one out."
        )


def sum_notes(names: Names, fewest: Array) -> Iterator[str]:
    """Yield a note on the centralities of nodes whose rarest cell with another is this small."""
    if (rare := np.flatnonzero(fewest < _FEWEST)).size:
        yield (
            f"{listing(names[j] for j in rare)} have pairs in which some combination of values is "
            f"seen in fewer than about {_FEWEST} rows, so the intervals of their centralities are "
            f"rough. Merge or leave out the rarest items."
        )


def _separating(spins: Array, j: int, support: Array) -> Array:
    """Return the predictors of a linear rule that is never wrong about xⱼ and sometimes right."""
    if len(support) < 2:
        return support[:0]
    design = np.column_stack([np.ones(len(spins)), spins[:, support]])
    margins = pd.DataFrame(design * spins[:, [j]]).drop_duplicates().to_numpy()
    # Such a rule is zero on each pattern seen with both outcomes, and those may leave it no room.
    tied = margins[pd.DataFrame(margins * margins[:, :1]).duplicated()]
    if np.linalg.matrix_rank(tied.T @ tied) == design.shape[1]:
        return support[:0]
    rule = optimize.linprog(-margins.sum(axis=0), -margins, np.zeros(len(margins)), bounds=(-1, 1))
    return support[np.abs(rule.x[1:]) > 1e-6] if rule.success and -rule.fun > 1e-6 else support[:0]
