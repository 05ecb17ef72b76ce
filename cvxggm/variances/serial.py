"""Rows in time order: one stationary series, or one for each subject."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cvxggm.arrays import Array
from cvxggm.data.origin import Origin
from cvxggm.errors import InputError
from cvxggm.variances.independent import Dependence, Model, Sandwich, Spread
from cvxggm.variances.scores import Scores

_NEGLIGIBLE = 0.03  # an autocorrelation of the scores at which the window may start to close
_LEAST_EFFECT = 0.2


@dataclass(frozen=True, eq=False)
class Serial(Dependence):
    """The variance for independent rows, times 1 + 2Σ w(h)ρ(h) for the scores' autocorrelation ρ.

    `slots` places each row in time. Empty slots stand for dropped rows, and keep subjects further
    apart than any window. The window w is flat up to `reach`, and closes at twice that.
    """

    slots: Array
    longest: int  # lag
    reach: int = 1
    base: Dependence = Sandwich()  # noqa: RUF009
    cautions: tuple[str, ...] = ()

    def of(self, scores: Scores, rows: Array, columns: Array, model: Model = None) -> Spread:
        independent, own = self.base.of(scores, rows, columns, model)
        if (u := scores.factors()) is not None:
            effect = self._of_products(u[rows], u[columns], scores.correlation)
            effect *= scores.overfit(rows, columns, self._common_power)
            dof = 2 + 2 * scores.n / np.maximum(effect - 1, 1e-9)
        else:
            effect, dof = np.moveaxis(scores.reduce(rows, columns, self._of_terms), 2, 0)
        return Spread(independent * effect, dof if own is None else 1 / (1 / dof + 1 / own))

    def over(self, base: Dependence) -> Dependence:
        return replace(self, base=base)

    def in_time(self, terms: Array) -> Array:
        """Lay rows of terms out on the time axis."""
        timed = np.zeros((len(terms), self.slots.max() + 1))
        timed[:, self.slots] = terms
        return timed

    def autocorrelations(self, terms: Array, lags: int) -> Array:
        """Return a row of them, at lags 1 to `lags`, for each row of centred terms."""
        x = self.in_time(terms)
        sums = [np.einsum("kt,kt->k", x[:, h:], x[:, : x.shape[1] - h]) for h in range(lags + 1)]
        return np.array(sums[1:]).T / np.maximum(sums[0], np.finfo(float).tiny)[:, None]

    def reach_for(self, series: Array) -> int:
        """Return the last lag at which products of the more persistent series stay correlated."""
        r = self.autocorrelations(series, self.longest)
        persistent = r[np.argsort(-np.abs(r[:, 0]))[: max(2, len(r) // 4)]]
        products = np.mean(persistent, axis=0) ** 2
        return int(np.argmax(np.append(products, 0.0) < _NEGLIGIBLE)) + 1

    def _window(self, reach: int | Array) -> Array:
        reach = np.minimum(reach, (self.longest + 1) / 2)
        return np.clip(2 - np.arange(1, 2 * np.max(reach)) / reach, 0.0, 1.0)

    def _of_terms(self, terms: Array) -> Array:
        """Return each row's factor and its degrees of freedom, from its own autocorrelations."""
        n, first = terms.shape[1], np.clip(self.autocorrelations(terms, 1), 1e-3, 0.999)
        window = self._window(np.maximum(self.reach, np.ceil(np.log(0.1) / np.log(first))))
        effect = 1 + 2 * np.sum(window * self.autocorrelations(terms, window.shape[1]), axis=1)
        effect /= 1 - (1 + 2 * window.sum(axis=1)) / n  # centring took that share
        return np.column_stack(
            [np.maximum(effect, _LEAST_EFFECT), n / (1 + 2 * np.sum(window**2, axis=1))]
        )

    def _of_products(self, u: Array, v: Array, correlation: bool) -> Array:
        """Return the factor for UᵢUⱼ, or for their `correlation`, by Isserlis's theorem.

        It needs only second moments, so it is far steadier than the scores' own autocorrelations.
        """
        u, v = (x / np.sqrt(np.sum(x**2, axis=1, keepdims=True)) for x in (u, v))
        effect = self._of_correlation(u, v) if correlation else self._of_covariance(u, v)
        effect = np.maximum(effect, _LEAST_EFFECT)
        return effect * (1 + 2 * (effect - 1).clip(0) / len(self.slots))

    def _of_covariance(self, u: Array, v: Array) -> Array:
        """Sum rᵢ(h)rⱼ(h) over all lags, which is the mean product of the two periodograms.

        Given those, it is the exact variance for unrelated series, however long their memory.
        """
        a, b = self._periodograms(u), self._periodograms(v)
        return a @ b.T / a.shape[1] / (1 + (u @ v.T) ** 2)

    def _common_power(self, u: Array, v: Array) -> Array:
        return np.mean(self._periodograms(u) * self._periodograms(v), axis=1)

    def _periodograms(self, series: Array) -> Array:
        return np.abs(np.fft.fft(self.in_time(series))) ** 2

    def _of_correlation(self, u: Array, v: Array) -> Array:
        """Bartlett's formula, within the window."""
        window, c = self._window(self.reach), u @ v.T
        a, b = (self._unbiased(self.autocorrelations(x, len(window)), window) for x in (u, v))
        u, v = (self.in_time(x).astype(np.float32) for x in (u, v))
        total = np.zeros_like(c)
        for h, weight in enumerate(window, start=1):
            ahead, behind = u[:, h:] @ v[:, :-h].T, u[:, :-h] @ v[:, h:].T
            r, s = a[:, h - 1, None], b[:, h - 1]
            squares = r**2 + s**2 + ahead**2 + behind**2
            total += weight * (
                r * s + ahead * behind - c * (r + s) * (ahead + behind) + c**2 / 2 * squares
            )
        return 1 + 2 * total / np.maximum(1 - c**2, 1e-4) ** 2

    def _unbiased(self, r: Array, window: Array) -> Array:
        """Give back what estimating a series' mean takes from its autocorrelations."""
        lost = np.clip((1 + 2 * r @ window) / len(self.slots), 0.0, 0.5)[:, None]
        return r + lost * (1 - r)

    def units(self, terms: Array) -> Array:
        # Fewer than 100 parts would cap the largest of many statistics too low.
        length = max(1, min(2 * self.reach, terms.shape[1] // 100))
        return np.add.reduceat(
            terms[:, np.argsort(self.slots)], np.arange(0, terms.shape[1], length), axis=1
        )

    def covariance(self, terms: Array) -> Array:
        """Square moving sums. That is Bartlett's window, which keeps the matrix semidefinite."""
        length = min(4 * self.reach, self.longest + 1)
        totals = np.cumsum(np.pad(self.in_time(terms), ((0, 0), (length, length))), axis=1)
        sums = totals[:, length:] - totals[:, :-length]
        return sums @ sums.T

    def folds(self, n: int, count: int, seed: int) -> list[Array]:
        return np.array_split(np.argsort(self.slots), count)

    def batches(self, n: int, most: int) -> Array:
        return super().batches(n, int(np.clip(n // max(4 * self.reach, 1), 10, most)))

    def paired(self, other: "Serial", first: Origin, second: Origin) -> Dependence:
        if not (
            np.array_equal(first.kept, second.kept) and np.array_equal(self.slots, other.slots)
        ):
            raise InputError(
                "Paired series must have the same subjects, and gaps in the same rows. Set a row "
                "that is incomplete in one to NaN in both."
            )
        return self if self.reach >= other.reach else other

    @property
    def assumes_model(self) -> bool:
        return self.base.assumes_model

    @property
    def methods(self) -> str:
        return f"{self.base.methods}, and allowed for the autocorrelation of the rows"

    def notes(self) -> Iterator[str]:
        return iter(self.cautions)

    def __str__(self) -> str:
        return f"{self.base}, with autocorrelation to lag {len(self._window(self.reach))}"
