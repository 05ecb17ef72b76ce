"""From the rows that are used to an estimate of Σ, step by step, with an account of each step."""

from typing import Any

import numpy as np

from cvxggm.arguments import listing
from cvxggm.arrays import EXACT_FIT, Array
from cvxggm.checks import columns, preparation, table
from cvxggm.checks.gaps import gap_notes
from cvxggm.checks.redundancy import Columns, refuse_dependent
from cvxggm.data import adjust, frames
from cvxggm.data.observations import Observations
from cvxggm.errors import InputError
from cvxggm.moments import composition
from cvxggm.moments.base import Moments
from cvxggm.moments.complete import Complete
from cvxggm.moments.factors import count_factors, without_factors
from cvxggm.moments.fiml import FullInformation
from cvxggm.moments.pairwise import Pairwise
from cvxggm.runtime.matrices import linalg

_ASSUMPTIONS = {
    "fiml": "maximum likelihood, valid if gaps depend only on observed values",
    "pairwise": "each pair's own rows, valid if gaps are completely at random",
}


class Estimation:
    """Transform, estimate Σ, adjust for covariates, and remove hidden factors."""

    def __init__(
        self, data: Observations, center: bool, missing: str, transform: Any, factors: Any
    ) -> None:
        self.data, self.names = data, data.names
        self.facts: dict[str, str] = {}
        self.notes: list[str] = []
        incomplete = bool(np.isnan(data.values).any())
        late = gap_notes(data) if incomplete else []
        columns.refuse_constant(columns.constant_columns(data.values), self.names)
        by_pairs = incomplete or data.ordinal.any()
        if (by_pairs or factors) and transform != "clr":
            self._check_complete_rows()  # plain rows are checked below, on their own R̂
        values, basis = self._transformed(transform), self._basis()
        self.n = len(values) - basis.shape[1]  # the degrees of freedom left, the mean's included

        moments: Moments
        if by_pairs:
            moments = self._adjusted(Pairwise(values, data.ordinal), basis)
            self._describe_pairs(moments, missing if incomplete else None)
        else:
            moments = self._adjusted(Complete.of(values - center * values.mean(axis=0)), basis)
        if incomplete and missing == "fiml":
            moments = FullInformation(values, adjust.with_intercept(basis))
        if factors or transform == "clr":
            moments = self._without_factors(moments, factors or 0, transform == "clr")
        if data.covariates.shape[1]:
            self.facts["adjusted"] = adjust.coding(data.covariates)
            late += table.in_covariates(data.covariates, moments.rows)
        if moments.plain:
            given = Columns(self.names, moments.scale, None if transform else data.values)
            given.check(moments, self.n - center)
        elif moments.excess is not None:
            self.facts["indefinite"] = (
                f"the correlations had an eigenvalue of "
                f"{linalg.eigvalsh(moments.correlation)[0]:.2g}; fitted on a nearby definite "
                f"matrix, and de-biased against the original"
            )
        self.moments = moments
        self.notes += late

    def _check_complete_rows(self) -> None:
        values = self.data.values
        given = values[np.isfinite(values).all(axis=1)]
        if len(given) == len(values) or len(given) > 2 * len(self.names) + 20:
            varying = np.flatnonzero(~columns.constant_columns(given))
            given, names = given[:, varying], [self.names[j] for j in varying]
            moments = Complete.of(given - given.mean(axis=0))
            Columns(names, moments.scale, given).check(moments, len(given) - 1)

    def _transformed(self, transform: Any) -> Array:
        if transform == "normal_scores":
            return adjust.normal_scores(self.data.values)
        if transform == "clr":
            values = composition.log_ratios(self.data.values, self.names)
            constant = values.std(axis=0) < 1e-12
            columns.refuse_constant(constant, self.names, " as shares of their rows")
            return values
        return self.data.values

    def _basis(self) -> Array:
        basis = adjust.covariate_basis(self.data.covariates)
        if len(basis) - basis.shape[1] < frames.FEWEST_ROWS:
            raise InputError(
                f"The covariates use up {basis.shape[1]} of the {len(basis)} observations. Use "
                f"fewer, and give dates and other quantities as numbers, not as categories."
            )
        return basis

    def _adjusted(self, moments: Moments, basis: Array) -> Moments:
        if not basis.shape[1]:
            return moments
        adjusted = moments.given(basis)
        explained = (adjusted.scale / moments.scale) ** 2 < EXACT_FIT
        columns.refuse_constant(explained, self.names, " once the covariates are accounted for")
        return adjusted

    def _describe_pairs(self, pairwise: Any, missing: str | None) -> None:
        for pair in np.argwhere(np.triu(np.abs(pairwise.correlation) > 1 - EXACT_FIT, 1)):
            refuse_dependent(pair, self.names)
        if missing:
            share = np.isnan(self.data.values).mean()
            self.facts["missing"] = f"{share:.1%} of cells; {_ASSUMPTIONS[missing]}"
        if items := self.data.items:
            numbers = [name for name in self.names if name not in items]
            self.facts["ordinal"] = (
                f"latent correlations of {len(items)} items"
                + f", with {listing(numbers, 4)} as numbers" * bool(numbers)
            )
            self.notes += preparation.empty_cell_notes(items, pairwise.polychoric.mended)

    def _without_factors(self, moments: Moments, factors: Any, closed: bool) -> Moments:
        count = count_factors(moments.rows, self.n - 1) if factors == "auto" else int(factors)
        if factors:
            self.facts["factors"] = f"{count} removed" + ", as many as stand out" * (
                factors == "auto"
            )
        if closed:
            zeros = float(np.mean(self.data.values == 0))
            self.facts["ratios"] = "log abundances, up to each row's total" + (
                f"; {zeros:.1%} of cells were zero, and count as half the least positive value"
                * bool(zeros)
            )
            self.notes += preparation.zero_notes(zeros)
        self.notes += preparation.factor_notes(self.n, len(self.names), count, closed)
        if count or closed:
            moments = without_factors(moments, count, closed, self.n - 1)
            self.n -= count
        return moments
