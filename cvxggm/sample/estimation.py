"""Which estimate of Σ the keywords ask for, and the account of what was done."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cvxggm.advice import Advice
from cvxggm.arguments import check_choice, check_count, listing
from cvxggm.arrays import EXACT_FIT, Array
from cvxggm.checks import columns as checks
from cvxggm.checks import table as suspicions
from cvxggm.checks.redundancy import Columns, refuse_dependent
from cvxggm.data import adjust, frames
from cvxggm.data.observations import GAPS, Observations
from cvxggm.errors import InputError
from cvxggm.moments import composition
from cvxggm.moments.base import Moments, nearby_definite
from cvxggm.moments.factors import WithoutFactors, count_factors
from cvxggm.moments.fiml import FullInformation
from cvxggm.moments.pairwise import Pairwise
from cvxggm.runtime.matrices import gram, linalg

_VARIABLES_PER_FACTOR = 18
_ASSUMPTIONS = {
    "fiml": "maximum likelihood, valid if gaps depend only on observed values",
    "pairwise": "each pair's own rows, valid if gaps are completely at random",
}


@dataclass
class Estimate:
    """Standardised rows with their scale and, unless Σ̂ is just their product, its estimator."""

    rows: Array
    scale: Array
    spent: int = 0  # degrees of freedom
    moments: Moments | None = None
    facts: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def definite(self) -> Array:
        """Return the R̂ to fit on, and record it if that is not the estimate itself."""
        assert self.moments is not None
        own = self.moments.correlation
        if (nearby := nearby_definite(own)) is not own:
            self.facts["indefinite"] = (
                f"the correlations had an eigenvalue of {linalg.eigvalsh(own)[0]:.2g}; fitted "
                f"on a nearby definite matrix, and de-biased against the original"
            )
        nearby.flags.writeable = False
        return nearby


def check_combination(
    center: bool, missing: str, transform: Any, ordinal: Any, factors: Any, covariates: Any
) -> None:
    """Refuse by name the keywords that cannot be used together."""
    check_choice("transform", transform, (None, "normal_scores", "clr"))
    if factors is not None and not (isinstance(factors, str) and factors == "auto"):
        check_count("factors, unless it is 'auto',", factors, 0)
    gaps = missing in GAPS and f"missing={missing!r}"
    items = ordinal is not None and ordinal is not False and "ordinal"
    closed, hidden = transform == "clr" and "transform='clr'", bool(factors) and "factors"
    for first, second, remedy in [
        (items, missing == "fiml" and gaps, "Use missing='pairwise'."),
        (
            items,
            covariates is not None and "covariates",
            "Leave ordinal out, and use se='sandwich'.",
        ),
        (items, closed or hidden, "Leave ordinal out."),
        (gaps, closed or hidden, "Use missing='drop'."),
        (not center and "center=False", items or gaps or closed or hidden, "Use center=True."),
    ]:
        if first and second:
            raise InputError(f"{first} cannot be combined with {second}. {remedy}")


def estimate(
    data: Observations, center: bool, missing: str, transform: Any, factors: Any
) -> Estimate:
    """Transform, adjust for covariates, and estimate Σ."""
    values, names = data.values, data.names
    incomplete = bool(np.isnan(values).any())
    notes = data.gap_notes() if incomplete else []
    checks.refuse_constant(checks.constant_columns(values), names)
    if (incomplete or data.ordinal.any() or factors) and transform != "clr":
        _check_complete_rows(values, names)  # plain rows are checked later, on their own R̂
    if transform == "normal_scores":
        values = adjust.normal_scores(values)
    elif transform == "clr":
        values = composition.log_ratios(values, names)
        checks.refuse_constant(values.std(axis=0) < 1e-12, names, " as shares of their rows")
    basis = adjust.covariate_basis(data.covariates)
    if data.covariates.shape[1] and not center:
        raise InputError("Adjusting for covariates fits an intercept: use center=True.")
    if len(values) - basis.shape[1] < frames.FEWEST_ROWS:
        raise InputError(
            f"The covariates use up {basis.shape[1]} of the {len(values)} observations. Use fewer, "
            f"and give dates and other quantities as numbers, not as categories."
        )
    if incomplete or data.ordinal.any():
        found = _from_gaps_or_items(data, values, basis, missing if incomplete else None)
    else:
        found = _from_complete_rows(values, basis, center, names)
        if factors or transform == "clr":
            _remove_factors(found, factors or 0, data.values if transform == "clr" else None)
    if data.covariates.shape[1]:
        found.facts["adjusted"] = adjust.coding(data.covariates)
        notes += suspicions.in_covariates(data.covariates, found.rows)
    found.notes += notes
    return found


def _check_complete_rows(values: Array, names: list[Any]) -> None:
    given = values[np.isfinite(values).all(axis=1)]
    if len(given) == len(values) or len(given) > 2 * len(names) + 20:
        varying = np.flatnonzero(~checks.constant_columns(given))
        rows = given[:, varying] - given[:, varying].mean(axis=0)
        columns = Columns([names[j] for j in varying], _normalize(rows), given[:, varying])
        columns.check(rows, lambda: gram(rows), len(rows) - 1)


def _from_complete_rows(values: Array, basis: Array, center: bool, names: list[Any]) -> Estimate:
    values = values - center * values.mean(axis=0)
    scale, (n, spent) = _normalize(values), basis.shape
    if spent:
        values -= basis @ (basis.T @ values)
        _refuse_explained(np.mean(values**2, axis=0), names)
        scale *= _normalize(values) * np.sqrt(n / (n - spent))
    return Estimate(values, scale, spent)


def _from_gaps_or_items(
    data: Observations, values: Array, basis: Array, missing: str | None
) -> Estimate:
    (n, spent), names, facts = basis.shape, data.names, {}
    adjusted = adjust.regress_out_observed(values, basis) if spent else values
    _refuse_explained(np.nanvar(adjusted, axis=0) / np.nanvar(values, axis=0), names)
    moments: Moments = (pairwise := Pairwise(adjusted, data.ordinal))
    for pair in np.argwhere(np.triu(np.abs(pairwise.correlation) > 1 - EXACT_FIT, 1)):
        refuse_dependent(pair, names)
    if missing == "fiml":
        moments = FullInformation(values, adjust.with_intercept(basis))
    if missing:
        facts["missing"] = f"{np.isnan(values).mean():.1%} of cells; {_ASSUMPTIONS[missing]}"
    found = Estimate(moments.rows, moments.scale * np.sqrt(n / (n - spent)), spent, moments, facts)
    if data.ordinal.any():
        items = [name for name, marked in zip(names, data.ordinal, strict=True) if marked]
        numbers = [name for name in names if name not in items]
        facts["ordinal"] = (
            f"latent correlations of {len(items)} items"
            + f", with {listing(numbers, 4)} as numbers" * bool(numbers)
        )
        if (mended := np.argwhere(pairwise.polychoric.mended)).size:
            found.notes.append(
                f"The tables of {listing((f'{items[i]} by {items[j]}' for i, j in mended), 5)} "
                f"have empty cells that would give a latent correlation of ±1, so half an answer "
                f"was shared among those cells. Their intervals are rough; merge or leave out rare "
                f"categories and items."
            )
    return found


def _remove_factors(found: Estimate, factors: Any, parts: Array | None) -> None:
    """Replace an estimate by that of what is left beside the factors, and the total of `parts`."""
    (n, p), closed = found.rows.shape, parts is not None
    count = count_factors(found.rows, n - found.spent - 1) if factors == "auto" else int(factors)
    if count + closed >= min(p - 1, (n - found.spent) / 2) or 2 * count >= p:
        raise InputError(
            f"{p} variables and {n} rows cannot identify {count + closed} hidden "
            f"{'factors' if count else 'total'}. Use fewer factors, or more variables."
        )
    if factors:
        found.facts["factors"] = f"{count} removed" + ", as many as stand out" * (factors == "auto")
    if parts is not None:
        zeros = np.mean(parts == 0)
        found.facts["ratios"] = "log abundances, up to each row's total" + (
            f"; {zeros:.1%} of cells were zero, and count as half the least positive value"
            * bool(zeros)
        )
        if zeros > 0.2:
            advice = Advice(
                f"{zeros:.0%} of the cells are zero, so the network depends on the value that "
                f"stands in for them, and shared absences can make edges.",
                " Merge rare parts, or leave them out with min_prevalence=0.7 "
                "(--min-prevalence 0.7).",
                {"min_prevalence": 0.7},
            )
            found.notes.append(advice)
    if p < _VARIABLES_PER_FACTOR * (count + closed):
        hidden = " and ".join(
            [f"{count} hidden factor{'s' * (count > 1)}"] * bool(count)
            + ["the lost total"] * closed
        )
        found.notes.append(
            f"{p} variables are too few to identify {hidden}: that takes about "
            f"{_VARIABLES_PER_FACTOR} for each, so the intervals cannot be trusted. Use more "
            f"variables, or measure the cause and adjust for it as a covariate."
        )
    if count or closed:
        moments = WithoutFactors(
            found.rows * found.scale, count, closed, n - found.spent - 1 - count
        )
        found.rows, found.scale, found.moments = moments.rows, moments.scale, moments
        found.spent += count


def _refuse_explained(left: Array, names: list[Any]) -> None:
    checks.refuse_constant(left < EXACT_FIT, names, " once the covariates are accounted for")


def _normalize(values: Array) -> Array:
    """Give each column unit mean square, in place, and return what it was divided by."""
    largest = np.maximum(values.max(axis=0), -values.min(axis=0))
    values /= largest  # first, so that squares cannot overflow
    spread = np.sqrt(np.einsum("ij,ij->j", values, values) / len(values))
    values /= spread
    return largest * spread
