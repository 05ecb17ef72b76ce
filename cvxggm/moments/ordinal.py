"""Two-step polychoric and polyserial correlations, with their influence.

An item shows which pair of thresholds a standard normal variable fell between. The thresholds come
from its own frequencies, and each ρ then solves mean(s) = 0 for the score s = ∂ log-likelihood/∂ρ.
Its influence is s plus the slope of mean(s) in each first-step estimate times that one's influence,
all over the information −∂mean(s)/∂ρ. Slopes are those of the data, not of the model.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from cvxggm.arrays import Array
from cvxggm.runtime import memory
from cvxggm.runtime.matrices import guarded
from cvxggm.runtime.parallel import column_blocks

_FAR = 12.0  # stands for an infinite threshold
_LARGEST = 0.995
_STEP = 1e-5
_TINY = 1e-12
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


class Items:
    """Ordinal columns as codes from 0, with `levels` for a gap; a row per item."""

    def __init__(self, values: Array) -> None:
        seen = np.isfinite(values.T)
        found = [np.unique(x[known]) for x, known in zip(values.T, seen, strict=True)]
        self.levels = levels = max(map(len, found))
        codes = [np.searchsorted(known, x) for x, known in zip(values.T, found, strict=True)]
        self.codes = np.where(seen, codes, levels)
        counts = np.array([np.bincount(x, minlength=levels + 1)[:levels] for x in self.codes])
        below = np.cumsum(counts, axis=1)[:, :-1] / counts.sum(axis=1, keepdims=True)
        inner = np.minimum(special.ndtri(below), _FAR)
        self.thresholds = np.pad(inner, ((0, 0), (1, 1)), constant_values=(-_FAR, _FAR))
        # The influence of inner threshold t, for an answer with each code: [item, t, code].
        slope = np.where(inner < _FAR, _density(inner), np.inf) * seen.mean(axis=1, keepdims=True)
        terms = (np.tri(levels - 1, levels) - below[:, :, None]) / slope[:, :, None]
        self.influence = np.pad(terms, ((0, 0), (0, 0), (0, 1)))

    def slopes(
        self, mean_score: Callable[[Array], Array], thresholds: Array, centre: Array
    ) -> Array:
        """Return the slope of a mean score in each inner threshold, along the last axis."""
        moves = _STEP * np.eye(self.levels + 1)[1:-1]
        return np.stack([(mean_score(thresholds + x) - centre) / _STEP for x in moves], axis=-1)


class Polychoric:
    """All pairs of items. `mended` marks the tables whose empty cells would have given ρ = ±1."""

    def __init__(self, items: Items) -> None:
        self.items, (p, n), size = items, items.codes.shape, items.levels + 1
        memory.require(3 * (p * size) ** 2 + n * p * size, "The items' tables", "Use fewer items.")
        marks = (
            (items.codes[:, None, :] == np.arange(size)[:, None]).reshape(p * size, n).astype(float)
        )
        counts = guarded(np.matmul, marks, marks.T).reshape(p, size, p, size).transpose(0, 2, 1, 3)
        self.correlation, self.mended = np.eye(p), np.zeros((p, p), dtype=bool)
        self.tables = np.zeros((p, p, size, size))  # ψ for each pair of codes
        first, second = np.triu_indices(p, 1)
        for part in column_blocks(len(first), max(1, 2**16 // size**2)):
            i, j = first[part], second[part]
            rho, tables, self.mended[i, j] = self._pairs(i, j, counts[i, j, :-1, :-1])
            self.correlation[i, j] = self.correlation[j, i] = rho
            self.tables[i, j], self.tables[j, i] = tables, tables.transpose(0, 2, 1)

    def influence(self, k: int, others: Array) -> Array:
        codes, size = self.items.codes, self.items.levels + 1
        return self.tables[k].ravel()[codes[others] + (size * codes[k] + size**2 * others[:, None])]

    def _pairs(self, i: Array, j: Array, counts: Array) -> tuple[Array, Array, Array]:
        items, total = self.items, counts.sum(axis=(1, 2), keepdims=True)
        a, b = items.thresholds[i], items.thresholds[j]
        real = (np.diff(a) > 0)[:, :, None] & (np.diff(b) > 0)[:, None, :]
        mended = _one_sided(counts) | _one_sided(counts[:, :, ::-1])
        empty = real & (counts == 0) & mended[:, None, None]
        shares = (
            counts + 0.5 * empty / np.maximum(empty.sum(axis=(1, 2), keepdims=True), 1)
        ) / total

        def mean_score(rho: Array, a: Array = a, b: Array = b) -> Array:
            return np.sum(shares * _cells(rho, a, b)[1], axis=(1, 2))

        rho, information = _root(mean_score, len(i))
        chances, score = _cells(rho, a, b)
        centre = np.sum(shares * score, axis=(1, 2))
        information = np.maximum(information, np.sum(chances * score**2, axis=(1, 2)) / 2)
        tables = np.pad(score * items.codes.shape[1] / total, ((0, 0), (0, 1), (0, 1)))
        down = items.slopes(lambda x: mean_score(rho, x, b), a, centre)
        across = items.slopes(lambda x: mean_score(rho, a, x), b, centre)
        tables += np.einsum("kt,ktc->kc", down, items.influence[i])[:, :, None]
        tables += np.einsum("kt,ktc->kc", across, items.influence[j])[:, None, :]
        return rho, tables / information[:, None, None], mended


class Polyserial:
    """Each item against each standardised number: ρ is [item, number], and ψ adds the row."""

    def __init__(self, items: Items, x: Array, seen: Array) -> None:
        shape = len(items.codes), *x.shape
        memory.require(shape[0] * x.size, "The polyserial correlations", "Use fewer variables.")
        self.correlation, self.influence = np.empty(shape[:2]), np.empty(shape)
        for k in range(shape[0] if len(x) else 0):
            self.correlation[k], self.influence[k] = self._item(items, k, x, seen)

    @staticmethod
    def _item(items: Items, k: int, x: Array, seen: Array) -> tuple[Array, Array]:
        codes, own = np.minimum(items.codes[k], items.levels - 1), items.thresholds[k]
        both = seen * (items.codes[k] < items.levels)
        both /= both.mean(axis=1, keepdims=True)

        def scores(rho: Array, thresholds: Array = own, x: Array = x) -> Array:
            rho = rho[:, None]
            rest, ends = np.sqrt(1 - rho**2), (thresholds[codes], thresholds[codes + 1])
            low, high = ((end - rho * x) / rest for end in ends)
            flip = np.where(low > 0, -1.0, 1.0)  # to the tail in which Φ keeps its digits
            chance = np.maximum(
                flip * (special.ndtr(flip * high) - special.ndtr(flip * low)), 1e-300
            )
            change = _density(high) * (rho * ends[1] - x) - _density(low) * (rho * ends[0] - x)
            return both * change / (chance * rest**3)

        rho, information = _root(lambda rho: scores(rho).mean(axis=1), len(x))
        terms = scores(rho)
        centre = terms.mean(axis=1)
        slopes = items.slopes(lambda t: scores(rho, t).mean(axis=1), own, centre)
        terms += slopes @ items.influence[k][:, items.codes[k]]
        share = seen.mean(axis=1, keepdims=True)
        for moved, influence in ((x - _STEP, x), (x / (1 + _STEP), (x**2 - seen) / 2)):  # μ and σ
            slope = (scores(rho, x=moved).mean(axis=1) - centre) / _STEP
            terms += slope[:, None] * influence / share
        return rho, terms / np.maximum(information, _TINY)[:, None]


def _root(mean_score: Callable[[Array], Array], count: int) -> tuple[Array, Array]:
    """Return where each mean score falls through zero, and how steeply, by guarded secant steps."""
    low, high = np.full(count, -_LARGEST), np.full(count, _LARGEST)
    rho, slope = np.zeros(count), np.ones(count)
    score = mean_score(rho)
    for _ in range(60):
        low, high = np.where(score > 0, rho, low), np.where(score < 0, rho, high)
        guess = rho + np.clip(score / np.maximum(slope, _TINY), -0.4, 0.4)
        guess = np.where((guess >= low) & (guess <= high), guess, (low + high) / 2)
        moving = np.abs(guess - rho) > 1e-9
        if not moving.any():
            break
        guess = np.where(moving, guess, rho)
        new = mean_score(guess)
        slope = np.divide(score - new, guess - rho, out=slope, where=moving)
        rho, score = guess, new
    return rho, (score - mean_score(rho + _STEP)) / _STEP


def _cells(rho: Array, a: Array, b: Array) -> tuple[Array, Array]:
    """Return each cell's chance under the bivariate normal, and its score."""
    h, k, angle = a[:, 1:-1, None], b[:, None, 1:-1], np.arcsin(rho)[:, None, None]
    squares, product = (h**2 + k**2) / 2, h * k

    def kernel(angle: Array) -> Array:  # the density, times ∂ρ/∂angle
        return np.exp((product * np.sin(angle) - squares) / np.cos(angle) ** 2) / (2 * np.pi)

    # Plackett's identity: the density is the slope of the distribution function in ρ.
    below = special.ndtr(a)[:, :, None] * special.ndtr(b)[:, None, :]
    parts = (
        weight * kernel(angle * (x + 1) / 2) for x, weight in zip(_NODES, _WEIGHTS, strict=True)
    )
    below[:, 1:-1, 1:-1] += sum(parts) * angle / 2
    density = np.pad(kernel(angle) / np.cos(angle), ((0, 0), (1, 1), (1, 1)))
    chances, changes = (np.diff(np.diff(x, axis=1), axis=2) for x in (below, density))
    # A cell too unlikely to compute can only pull ρ toward zero, and hard.
    pull = -np.sign(angle) * 25 / np.cos(angle) ** 2
    return np.maximum(chances, 0.0), np.where(
        chances > _TINY, changes / np.maximum(chances, _TINY), pull
    )


def _one_sided(counts: Array) -> Array:
    """Mark the tables in which no two answers are concordant."""
    above = np.cumsum(np.cumsum(counts, axis=1), axis=2)[:, :-1, :-1]
    return np.sum(counts[:, 1:, 1:] * above, axis=(1, 2)) == 0


def _density(x: Array) -> Array:
    return np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)
