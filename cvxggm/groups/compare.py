"""From any number of results to their comparison."""

from itertools import combinations
from string import ascii_lowercase
from typing import Any

import numpy as np

from cvxggm.arguments import listing
from cvxggm.checks.rows import pairing_notes
from cvxggm.data.names import positions
from cvxggm.errors import InputError
from cvxggm.families.base import Network, Reported
from cvxggm.families.ising.result import IsingResult
from cvxggm.groups.results import (
    Comparison,
    Groups,
    IsingComparison,
    MultiComparison,
    ParameterComparison,
)
from cvxggm.inference.debiased import Debiased
from cvxggm.inference.pairing import Pairing


def compare(a: Reported, b: Reported, *more: Reported, paired: bool = False) -> Any:
    """Compare the networks, or the parameters, of two or more samples.

    Parameters
    ----------
    a, b, *more : results
        All from one of `infer`, `infer_ising`, `infer_dag` and `infer_convex`, on the same
        variables or entries in any order. DAGs must have the same causal order.
    paired : bool
        The samples are the same subjects row for row, as before and after a treatment. Otherwise
        they must be independent.

    Returns
    -------
    Comparison, IsingComparison, MultiComparison or ParameterComparison
        With `.pvalue` for the groups being equal, and `.table()`. For networks it is a network of
        the pairs that differ.
    """
    results = {letter(k): result for k, result in enumerate([a, b, *more])}
    fits = isinstance(a, Reported) and not isinstance(a, Groups)
    if not fits or any(type(x) is not type(a) for x in results.values()):
        raise InputError(
            f"compare takes two results or more, all of infer or all of infer_ising, infer_dag or "
            f"infer_convex; got {' and '.join(type(x).__name__ for x in results.values())}."
        )
    if not isinstance(paired, bool | np.bool_):
        raise InputError(f"paired must be True or False, with rows in one order; got {paired!r}.")
    pairings, notes = {}, []
    for first, second in combinations(results, 2):
        where = f"In {first} and {second}: " * bool(more)
        try:
            pairings[f"{first} - {second}"], doubts = _two(results[first], results[second], paired)
        except InputError as error:
            raise InputError(f"{where}{error}") from None
        notes += [f"{where}{note}" for note in doubts]
    two = IsingComparison if isinstance(a, IsingResult) else Comparison
    kind = (MultiComparison if more else two) if isinstance(a, Network) else ParameterComparison
    return kind(results, pairings, notes)


def letter(k: int) -> str:
    """Name the groups a to z, and then aa, ab and so on."""
    return (letter(k // 26 - 1) if k >= 26 else "") + ascii_lowercase[k % 26]


def _two(a: Reported, b: Reported, paired: bool) -> tuple[Pairing | None, list[str]]:
    """Return how two results' rows are matched, and the reasons to doubt their differences."""
    first, second = (next(iter(x.about.estimates.values())).debiased for x in (a, b))
    _check_entries(first, second)
    notes = list(a.about.unlike(b))
    if not paired:
        return None, notes
    pairing, ours, theirs = Pairing.of(first, second), first.sample, second.sample
    others = set(theirs.names)
    if shared := [name for name in ours.names if name in others]:
        rows = pairing.in_b[pairing.in_a], pairing.in_a[pairing.in_b]
        tables = (
            x.moments.rows[np.ix_(own, positions(x.names, shared, "a"))]
            for x, own in zip((ours, theirs), rows, strict=True)
        )
        notes += pairing_notes(*tables)
    return pairing, notes


def _check_entries(a: Debiased, b: Debiased) -> None:
    if len(a.labels.axes) != len(b.labels.axes):
        raise InputError("One parameter is a vector and the other a matrix. Fit both in one shape.")
    for ours, theirs in zip(a.labels.axes, b.labels.axes, strict=True):
        sides = ("first", ours, set(theirs)), ("second", theirs, set(ours))
        extra = {side: [x for x in own if x not in other] for side, own, other in sides}
        if found := "; ".join(f"only the {k} has {listing(x)}" for k, x in extra.items() if x):
            raise InputError(
                f"The two groups must have the same variables: {found}. An estimate is conditional "
                f"on all others, so fit both again on the shared columns."
            )
