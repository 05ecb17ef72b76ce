"""What a check may read of a sample. A sample runs checks itself, so they cannot import it."""

from typing import Protocol

from cvxggm.data.names import Names
from cvxggm.moments.base import Moments
from cvxggm.variances.independent import Dependence


class Sample(Protocol):
    """The part of `cvxggm.Sample` that describes its data."""

    names: Names
    n: int
    moments: Moments
    dependence: Dependence

    @property
    def p(self) -> int: ...
    @property
    def effective_n(self) -> int: ...
    @property
    def effective_dof(self) -> int: ...
