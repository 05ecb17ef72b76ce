"""How rows depend on each other, and the case that they do not. Variances are stated times n."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np

from cvxggm.arrays import Array
from cvxggm.data.origin import Origin
from cvxggm.errors import InputError
from cvxggm.storable import Storable
from cvxggm.variances.scores import Explicit, Products, Scores

# The variance of a block for independent Gaussian rows, which only some families can give.
Model = Callable[[], Array] | None


class Spread(NamedTuple):
    """Variances, and the degrees of freedom of their own error, if that matters."""

    variance: Array
    dof: Any = None


class Dependence(Storable, ABC):
    """A way from scores to the variance of their mean. It knows no family."""

    independent: ClassVar[bool] = False
    closed_form: ClassVar[bool] = False  # whether a model's formulas stand in for the scores

    @abstractmethod
    def of(self, scores: Scores, rows: Array, columns: Array, model: Model = None) -> Spread:
        """Return the variances of a block of estimates."""

    @abstractmethod
    def units(self, terms: Array) -> Array:
        """Sum terms into parts that are nearly independent, for a bootstrap to reweight."""

    @abstractmethod
    def covariance(self, terms: Array) -> Array:
        """Return the covariance matrix of rows of centred terms, up to a constant."""

    @abstractmethod
    def folds(self, n: int, count: int, seed: int) -> list[Array]:
        """Split n rows into folds that are nearly independent of each other."""

    def batches(self, n: int, most: int) -> Array:
        """Label n rows with as many nearly independent groups as they allow, up to `most`."""
        labels, count = np.empty(n, dtype=int), min(most, self.units(np.zeros((1, n))).size)
        for label, rows in enumerate(self.folds(n, count, seed=0)):
            labels[rows] = label
        return labels

    @property
    @abstractmethod
    def methods(self) -> str:
        """What completes "Standard errors …" in a methods text. `str` gives a summary's line."""

    @property
    def assumes_model(self) -> bool:
        """Whether the variances are wrong if the model's distribution is."""
        return self.closed_form

    def whole(self, scores: Scores, shape: tuple[int, ...], model: Model = None) -> Spread:
        """Return the variances of a whole matrix."""
        return self.of(scores, np.arange(shape[0]), np.arange(shape[1]), model)

    def of_terms(self, terms: Array) -> Array:
        """Return the variance of each row of explicit scores."""
        return self.whole(Explicit(terms), (len(terms), 1)).variance[:, 0]

    def counted(self, n: int, rows: int) -> int:
        """Return what a variance is divided by, if covariates have left n of these rows.

        Dependent rows' sums already show what covariates cost, so they count every row.
        """
        return n if self.independent else rows

    def over(self, base: "Dependence") -> "Dependence":
        """Return this dependence, given the variance that was chosen for independent rows."""
        return self

    def paired(self, other: Any, first: Origin, second: Origin) -> "Dependence":
        """Join it with another of its class, over the rows that either sample kept."""
        raise InputError(f"paired=True is not supported for errors that are {self}.")

    def null_effect(self, u: Array) -> Array:
        """Return the design effect of each product of standardised series, were they unrelated."""
        own, plain = (x.whole(Products(u), (len(u),) * 2).variance for x in (self, Sandwich()))
        return own / np.maximum(plain, np.finfo(float).tiny)

    def notes(self) -> Iterator[str]:
        """Yield the reasons to doubt these variances."""
        return iter(())


class Sandwich(Dependence):
    """The sample variance of the scores, for independent rows of any distribution."""

    independent = True
    methods = "were of the sandwich kind (White, 1980)"
    student: bool = True  # whether tests allow for the variance's own error

    def of(self, scores: Scores, rows: Array, columns: Array, model: Model = None) -> Spread:
        return Spread(scores.mean_square(rows, columns), scores.dof if self.student else None)

    def units(self, terms: Array) -> Array:
        return terms

    def covariance(self, terms: Array) -> Array:
        return terms @ terms.T

    def folds(self, n: int, count: int, seed: int) -> list[Array]:
        return np.array_split(np.random.default_rng(seed).permutation(n), count)

    def over(self, base: Dependence) -> Dependence:
        return base

    def paired(self, other: Any, first: Origin, second: Origin) -> Dependence:
        return Sandwich()

    def __str__(self) -> str:
        return "sandwich"


class ModelBased(Sandwich):
    """The closed form for independent Gaussian rows, where there is one. It needs no scores."""

    closed_form = True
    methods = "assumed Gaussian data"

    def of(self, scores: Scores, rows: Array, columns: Array, model: Model = None) -> Spread:
        return super().of(scores, rows, columns) if model is None else Spread(model())

    def __str__(self) -> str:
        return "gaussian"


VARIANCES = {"gaussian": ModelBased(), "sandwich": Sandwich()}
