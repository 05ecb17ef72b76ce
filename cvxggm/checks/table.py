"""What a table shows of itself, when the user has declared nothing."""

from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd
from scipy import optimize, special

from cvxggm.advice import Advice
from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.checks.missing_codes import missing_codes
from cvxggm.data.frames import is_numeric
from cvxggm.data.observations import Observations
from cvxggm.errors import DataWarning, warn
from cvxggm.io.messages import option
from cvxggm.moments.composition import is_closed
from cvxggm.selection import stepwise

_ENOUGH_COLUMNS = 400
_MOST_LEVELS = 7


def in_table(data: Observations, transform: str | None) -> Iterator[str]:
    """Yield a note for each sign that the values are not plain measurements."""
    if codes := missing_codes(data.values):
        words = [f"{code:g}" for code in codes]
        found = "; ".join(
            f"{code:g} in {listing(data.names[j] for j in columns)}"
            for code, columns in codes.items()
        )
        yield Advice(
            f"Some values lie far from all others, like a code for a missing answer: {found}. "
            f"Taken as numbers they create edges.",
            f" If they mean missing, read the file with {option('na_values', words)} or replace "
            f"them by NaN, and choose missing=.",
        )
    elif transform != "clr":
        yield from _proportion_notes(data.values) or _item_notes(data)
        yield from _group_notes(data)


def warn_if_covariance(values: Array) -> None:
    """Warn if the rows seem to be those of a covariance matrix."""
    square = values.shape[0] == values.shape[1]
    if square and np.allclose(values, values.T, rtol=1e-6, atol=0):
        question = Advice(
            "The data are a square symmetric matrix, but each row was read as an observation.",
            " For a covariance or correlation matrix use Sample.from_covariance(matrix, n) "
            "(--covariance N).",
        )
        warn(question, DataWarning)


def _proportion_notes(values: Array) -> list[str]:
    """Find parts of a whole, also where the rarer ones have been left out."""
    totals = values.sum(axis=1)
    shares = (
        values.shape[1] > 2
        and any(
            0.7 * whole < np.median(totals) <= totals.max() <= 1.05 * whole for whole in (1, 100)
        )
        and values.min() >= 0
        and np.median((spread := values.std(axis=0)) / values.mean(axis=0)) > 0.3
        and totals.var() < 0.5 * spread @ spread
    )
    if not shares and not is_closed(values):
        return []
    return [
        Advice(
            "The rows have nearly one total, as proportions and log-ratios do. That alone links "
            "every pair of variables",
            ", so the edges cannot be trusted. Use transform='clr' (--transform clr), on all the "
            "parts.",
            {"transform": "clr"},
        )
    ]


def _whole(values: Array, columns: Array) -> Array:
    """Return those columns that hold only whole numbers. The first rows rule out most."""
    for rows in (values[:5], values):
        columns = columns[np.all(np.nan_to_num(rows[:, columns]) % 1 == 0, axis=0)]
    return columns


def _item_notes(data: Observations) -> Iterator[str]:
    values, n = data.values, len(data.values)
    some = np.flatnonzero(~data.ordinal)
    some = some[:: -(-len(some) // _ENOUGH_COLUMNS) or 1]
    whole = _whole(values, some)
    if len(whole) < max(2, len(some) / 4):
        return
    x = pd.DataFrame(values[:, whole])
    levels, skew = x.nunique().to_numpy(), x.skew().abs().to_numpy()
    items = (levels <= _MOST_LEVELS) & (skew > 0.5 + 2 * np.sqrt(6 / n))
    if (
        len(whole) == len(some) >= 10
        and x.min(axis=None) == 0
        and np.mean((levels > 10) & (skew > 2)) > 0.5
    ):
        yield Advice(
            "The values look like counts. If each row's total is arbitrary, as a sequencing depth "
            "is, it links every pair of variables",
            ": use transform='clr' (--transform clr).",
            {"transform": "clr"},
        )
    elif items.sum() >= max(2, len(some) / 4):
        also = " with missing='pairwise'" * bool(np.isnan(values).any())
        if data.covariates.shape[1]:
            also += ", which takes no covariates: leave them out, or make them variables"
        yield Advice(
            f"{listing(data.names[j] for j in whole[items])} take few values and are skewed, which "
            f"weakens real edges and creates false ones.",
            f" If they are answers on a scale, use ordinal=True (--ordinal){also}.",
            {"ordinal": True},
        )


def _group_notes(data: Observations) -> Iterator[str]:
    """Find a column of a few codes among measurements, whose levels differ in no order."""
    values = data.values
    whole = _whole(values[:200], np.arange(len(data.names)))
    if not 0 < len(whole) <= min(_MOST_LEVELS, len(data.names) / 4):
        return
    others = np.setdiff1d(stepwise.some_columns(len(data.names)), whole)
    rows = values[np.isfinite(values[:, np.r_[whole, others]]).all(axis=1)]
    for j in whole[~data.ordinal[whole]]:
        codes, levels = pd.factorize(rows[:, j], sort=True)
        if not 3 < (k := len(levels)) <= min(_MOST_LEVELS, len(rows) / 10):
            continue
        share, chance = _between_levels(_less_trend(rows[:, others], codes), codes)
        if np.sum((chance < 1e-3 / len(others)) & (share > 0.1)) > 1:
            name = data.names[j]
            yield Advice(
                f"{str(name)!r} takes {k} whole numbers, between which the other variables differ "
                f"in no order, as between sites or batches. That creates edges.",
                f" If its numbers are only labels, use {option('covariates', [name])} with "
                f"{option('categorical', [name])}.",
            )


def _less_trend(x: Array, codes: Array) -> Array:
    """Take from each column its best monotone function of the levels, as a scale would give."""
    sizes, left = np.bincount(codes), []
    for column, means in zip(x.T, pd.DataFrame(x).groupby(codes).mean().to_numpy().T, strict=True):
        trends = (
            optimize.isotonic_regression(means, weights=sizes, increasing=up).x
            for up in (True, False)
        )
        left.append(min((column - trend[codes] for trend in trends), key=np.linalg.norm))
    return np.column_stack(left)


def _between_levels(x: Array, codes: Array) -> tuple[Array, Array]:
    """Return the share of each residual's variance that lies between levels, and its p-value."""
    n, k = len(x), codes.max() + 1
    means = pd.DataFrame(x).groupby(codes).mean().to_numpy()
    share = np.bincount(codes) @ means**2 / np.maximum(np.sum(x**2, axis=0), np.finfo(float).tiny)
    return share, special.betaincc((k - 2) / 2, (n - k) / 2, np.minimum(share, 1.0))


def in_covariates(covariates: pd.DataFrame, residuals: Array) -> Iterator[str]:
    """Yield a note for each covariate of few whole numbers whose levels one slope leaves apart."""
    x = residuals[:, stepwise.some_columns(residuals.shape[1])]
    n, q = x.shape
    for name, column in covariates.items():
        if not is_numeric(column) or (column.astype(float) % 1).any():
            continue
        codes, levels = pd.factorize(column)
        if 2 < (k := len(levels)) <= n / 4:
            share, chance = _between_levels(x, codes)
            if np.any((chance < 1e-3 / q) & (share > 0.02)):
                yield Advice(
                    f"The covariate {str(name)!r} takes {k} whole numbers and was given one slope, "
                    f"which leaves up to {share.max():.0%} of a variable's variance between them. "
                    f"That creates edges.",
                    f" Use {option('categorical', [name])}.",
                    {"categorical": [name]},
                )


def repeating_labels(data: Observations) -> dict[str, Array]:
    """Return the row labels and the columns that could name clusters, by how to pass them on."""
    index, n = data.index, len(data.values)
    found = {
        _as_clusters(level.name) if level.name else "clusters=data.index": level
        for level in map(index.get_level_values, range(index.nlevels))
        if not level.is_unique
    }
    whole = np.flatnonzero(np.all(data.values[:20] % 1 == 0, axis=0) & ~data.ordinal)
    if len(whole) < max(30, len(data.names) / 4):  # else they are counts, and too many to try
        found |= {_as_clusters(data.names[j]): data.values[:, j] for j in whole}
    codes = {name: pd.factorize(x, use_na_sentinel=False)[0] for name, x in found.items()}
    return {name: x for name, x in codes.items() if _MOST_LEVELS < x.max() + 1 <= 0.7 * n}


def _as_clusters(name: Hashable) -> str:
    return Advice("", f"clusters={name!r}", {"clusters": name})
