"""From any number of results to their comparison."""

from itertools import combinations
from string import ascii_lowercase
from typing import Any

import numpy as np

from cvxggm.arguments import listing
from cvxggm.errors import InferenceWarning, InputError, held
from cvxggm.families.gaussian.result import Result
from cvxggm.families.ising.result import IsingResult
from cvxggm.groups.many import MultiComparison
from cvxggm.groups.two import Comparison, IsingComparison, TwoSamples
from cvxggm.inference.network import Network

_KINDS: dict[type, type[TwoSamples]] = {Result: Comparison, IsingResult: IsingComparison}


def compare(a: Network, b: Network, *more: Network, paired: bool = False) -> Any:
    """Compare the networks of two or more samples.

    Parameters
    ----------
    a, b, *more : Result or IsingResult
        All from `infer` or all from `infer_ising`, on the same variables in any order.
    paired : bool
        The samples are the same subjects row for row, as before and after a treatment. Otherwise
        they must be independent.

    Returns
    -------
    Comparison, IsingComparison or, for more than two, MultiComparison
        With `.pvalue` for the networks being equal, `.edges()` for the pairs that differ, and
        `.centrality()`.
    """
    results = {letter(k): result for k, result in enumerate([a, b, *more])}
    kind = next(
        (y for x, y in _KINDS.items() if all(isinstance(r, x) for r in results.values())), None
    )
    if kind is None:
        raise InputError(
            f"compare takes two results or more, all of infer or all of infer_ising; got "
            f"{' and '.join(type(x).__name__ for x in results.values())}."
        )
    if not isinstance(paired, bool | np.bool_):
        raise InputError(f"paired must be True or False, with rows in one order; got {paired!r}.")
    if not more:
        return _two(kind, a, b, paired)
    contrasts, notes = {}, []
    for first, second in combinations(results, 2):
        try:
            with held(InferenceWarning) as caught:
                contrasts[f"{first} - {second}"] = _two(
                    kind, results[first], results[second], paired
                )
        except InputError as error:
            raise InputError(f"In {first} and {second}: {error}") from error
        notes += [f"In {first} and {second}: {note}" for note in caught]
    return MultiComparison(results, contrasts, notes)


def letter(k: int) -> str:
    """Name the groups a to z, and then aa, ab and so on."""
    return (letter(k // 26 - 1) if k >= 26 else "") + ascii_lowercase[k % 26]


def _two(kind: type[TwoSamples], a: Network, b: Network, paired: bool) -> TwoSamples:
    if set(a.names) != set(b.names):
        sides = (("first", a.names, set(b.names)), ("second", b.names, set(a.names)))
        extra = {side: [x for x in own if x not in other] for side, own, other in sides}
        found = "; ".join(f"only the {side} has {listing(x)}" for side, x in extra.items() if x)
        raise InputError(
            f"The two groups must have the same variables: {found}. An edge is conditional on all "
            f"others, so fit both again on the shared columns."
        )
    return kind(a, b, paired)
