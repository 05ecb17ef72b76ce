"""Whether a row holds some statistic of other rows, and how easily it could do so by chance."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

ORDER = {"min": 0, "max": 1, "median": 0.5, "lower quartile": 0.25, "upper quartile": 0.75}
_MOST = 0.8  # of a row's cells must agree: a formula may have a slip


class Match(NamedTuple):
    """A statistic that a row agrees with."""

    chance: float  # roughly, that an observation would agree as well
    name: str
    has_twin: bool = False  # one of the other rows is just like it


class Rest:
    """The rows that may have been summarised. Missing cells are NaN, and NumPy is to be silent."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = values
        self._sorted = np.sort(values, axis=0)
        self._count = count = (~np.isnan(values)).sum(axis=0)
        total = np.nansum(values, axis=0)
        mean = total / count
        squares = np.nansum((values - mean) ** 2, axis=0)
        sd = np.sqrt(squares / (count - 1))
        order = {name: self._quantile(share) for name, share in ORDER.items()}
        self._range = order["max"] - order["min"]
        iqr = order["upper quartile"] - order["lower quartile"]
        self._spread = np.where(iqr > 0, np.minimum(iqr, sd), sd)
        # The order statistics come first, so that a row which is both is taken for the weaker.
        statistics = order | {
            "mean": mean,
            "sum": total,
            "count": count,
            "sd": sd,
            "population sd": np.sqrt(squares / count),
            "variance": sd**2,
            "population variance": squares / count,
            "standard error": sd / np.sqrt(count),
            "cv": sd / mean,
            "cv in percent": 100 * sd / mean,
            "range": self._range,
            "iqr": iqr,
        }
        self._names, self._statistics = list(statistics), np.array(list(statistics.values()))
        # A spreadsheet computes from all digits, and exports those that it shows.
        unit = last_digit(values[:20]).min(axis=0)
        noise = np.where(unit < 1, unit, 0)
        slack = {"sum": np.sqrt(count), "range": 1, "iqr": 1} | dict.fromkeys(ORDER, 0.5)
        self._slack = np.array([noise * slack.get(name, count**-0.5) for name in statistics])

    def match(self, row: np.ndarray) -> Match | None:
        """Return the statistic that the row holds, up to the digits that it is written with."""
        filled = ~np.isnan(row) & (self._count > 0)
        if len(self.values) < 2 or not filled.any():
            return None
        half, error = last_digit(row) / 2, 1e-9 * abs(row)
        # 2.5 beside 1.25 is most likely 2.50, but each column may have decimals of its own.
        tight = half[filled].min() + error + 0 * self._slack
        found = (self._match(row, filled, width) for width in (tight, half + error + self._slack))
        return min(filter(None, found), key=lambda match: match.chance, default=None)

    def _match(self, row: np.ndarray, filled: np.ndarray, widths: np.ndarray) -> Match | None:
        agrees = abs(self._statistics - row) <= widths
        best = agrees.sum(axis=1).argmax()
        name, agreed, width = self._names[best], agrees[best], widths[best]
        # The first column may number the rows. Nearly reaching the minimum is nothing special.
        needed = filled[1:] if filled.sum() > 2 else filled
        if agreed.sum() < needed.sum() * (1 if name in ORDER else _MOST):
            return None
        distance = abs(self.values - row)
        near, gap = distance <= width, np.fmin.reduce(distance)
        if near[:, agreed].all(axis=1).any():
            return Match(1.0, name, has_twin=True)
        chances = np.where(
            near.any(axis=0),
            np.maximum(near.sum(axis=0) / self._count, 1 / self._distinct),
            2 * width / np.fmax(self._spread, gap),
        )
        chances[(gap >= self._range) & (self._count >= 8)] /= 100  # as a total or a count is
        # Common values prove nothing however many agree, for the columns may be correlated.
        telling = agreed & (chances <= 0.1) & (self._range > 0)
        chance = chances[telling].prod() * 30.0 ** (filled & ~agreed).sum()
        return Match(min(chance, 1.0) if telling.sum() > 1 else 1.0, name)

    @cached_property
    def _distinct(self) -> np.ndarray:
        return 1 + (np.diff(self._sorted, axis=0) > 0).sum(axis=0)

    def _quantile(self, share: float) -> np.ndarray:
        place, columns = share * np.maximum(self._count - 1, 0), np.arange(len(self._count))
        low, high = (self._sorted[end(place).astype(int), columns] for end in (np.floor, np.ceil))
        return low + (high - low) * (place % 1)


def last_digit(values: np.ndarray) -> np.ndarray:
    """Return the unit of each number's last decimal: 0.01 for 2.25, and 1 for a whole number."""
    powers = 10.0 ** np.arange(17)
    scaled = np.nan_to_num(values)[..., None] * powers
    whole = abs(scaled - np.round(scaled)) <= 1e-13 * abs(scaled)
    return np.where(whole.any(axis=-1), 1 / powers[whole.argmax(axis=-1)], 0)
