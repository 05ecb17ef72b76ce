"""An estimator is a program, a rule for its λ, and a target."""

from dataclasses import dataclass, field

from cvxggm.arrays import Array
from cvxggm.estimators.path import GaussianPath
from cvxggm.estimators.program import Program
from cvxggm.estimators.targets import Shrunken, Target
from cvxggm.estimators.tuning import Rule, Tuning
from cvxggm.sample.sample import Sample
from cvxggm.solvers.fit import Fit
from cvxggm.solvers.settings import Settings


@dataclass(frozen=True)
class Parts:
    """The three, and the one way from a sample to a checked fit."""

    program: Program
    rule: Rule
    target: Target = field(default_factory=Shrunken)

    def solve(self, sample: Sample, settings: Settings) -> tuple[float | Array, Tuning | None, Fit]:
        """Choose λ, solve the program and certify the answer."""
        lam, tuning = self.rule.choose(GaussianPath(sample, *self.program.tuned(sample, settings)))
        return lam, tuning, self.program.checked_fit(sample, lam, settings)
