"""The kinds of data, and the parts that take them. What nobody declares is refused by name."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

from cvxggm.errors import InputError

KNOWN_MEANS, DROP = "center=False", "missing='drop'"
FIML, PAIRWISE = "missing='fiml'", "missing='pairwise'"
SCORES, CLR = "transform='normal_scores'", "transform='clr'"
COVARIANCE, MANY, OUTDATED = "a covariance matrix", "three or more groups", "an outdated result"

DESIGNS = {DROP, "serial", "clusters"}  # say which rows are used, and how they depend
AS_GIVEN = DESIGNS | {SCORES, "min_prevalence"}  # leave Σ̂ the mean product of complete rows
COMPLETE = AS_GIVEN | {KNOWN_MEANS, "covariates"}  # so do these, at a cost in degrees of freedom
OBSERVED = COMPLETE | {FIML, PAIRWISE, "ordinal", "factors", CLR}  # give Σ̂ an influence


class Kind(NamedTuple):
    """Something that a user says of the data."""

    beside: set[str]  # it may be combined with these, and with those that list it
    instead: tuple[str, ...] = ()  # what may stand in for it, the best first
    sentence: str = ""  # for a methods text; the fields are the sample's facts


KINDS = {
    KNOWN_MEANS: Kind(AS_GIVEN, ("center=True",), "The means were taken as known to be zero."),
    SCORES: Kind(
        AS_GIVEN, sentence="Each variable was replaced by its normal scores (Liu et al., 2009)."
    ),
    FIML: Kind(
        AS_GIVEN | {"covariates"},
        (PAIRWISE, DROP),
        "Missing values were handled by full-information maximum likelihood (Dempster et al., "
        "1977), which assumes that they are missing at random.",
    ),
    PAIRWISE: Kind(
        AS_GIVEN | {"covariates", "ordinal"},
        (DROP,),
        "Each correlation used the rows in which both variables were observed, which assumes that "
        "values are missing completely at random.",
    ),
    "ordinal": Kind(
        AS_GIVEN,
        sentence="Ordered answers entered through polychoric or polyserial correlations (Olsson, "
        "1979): {ordinal}.",
    ),
    CLR: Kind(
        AS_GIVEN | {"covariates"},
        sentence="The rows were treated as compositions (Aitchison, 1982): the network is that of "
        "the log abundances, with each row's total as a latent variable and any zero counted as "
        "half the least positive value.",
    ),
    "covariates": Kind(
        AS_GIVEN, sentence="All variables were adjusted by regression for covariates: {adjusted}."
    ),
    "factors": Kind(
        AS_GIVEN | {"covariates", CLR},
        sentence="Hidden common factors were estimated with the network ({factors}).",
    ),
    **{name: Kind(AS_GIVEN) for name in (DROP, "serial", "clusters", "min_prevalence")},
}
_REFUSALS = {
    COVARIANCE: "needs the observations, and this sample holds only their covariance matrix. Pass "
    "the data themselves.",
    MANY: "is for one difference, and with three or more groups each entry shows the most "
    "significant of several. Compare two groups at a time.",
    OUTDATED: "needs the scores, which the earlier release that stored this result did not keep. "
    "Fit it again.",
}
PARTS: list["Part"] = []


@dataclass(frozen=True)
class Part:
    """A family or a question, with the kinds of data that it takes."""

    name: str
    takes: set[str]

    def __post_init__(self) -> None:
        PARTS.append(self)

    def refusal(self, kinds: Collection[str]) -> str | None:
        """Say why it cannot take data of these kinds, if it cannot."""
        for kind in sorted(set(kinds) - self.takes):
            if kind in _REFUSALS:
                return f"{self.name} {_REFUSALS[kind]}"
            return f"{kind} is not supported by {self.name}. {_remedy(kind, self.takes)}"
        return None

    def require(self, kinds: Collection[str]) -> None:
        """Raise that refusal."""
        if refusal := self.refusal(kinds):
            raise InputError(refusal)

    def check_options(self, options: Iterable[str]) -> None:
        """Refuse a keyword of `Sample.from_data` among the options that go to a solver."""
        for name in options:
            keyword = "covariates" if name == "categorical" else name
            named = {kind for kind in KINDS if kind.partition("=")[0] == keyword}
            if named & self.takes:
                raise InputError(f"Pass {name}= to Sample.from_data, and that sample as the data.")
            if named:
                raise InputError(f"{name}= is not supported by {self.name}. Leave it out.")


def is_unset(value: Any) -> bool:
    """Tell whether a keyword was left at its default, or lists nothing."""
    return value is None or value is False or (isinstance(value, list) and not value)


def named(keywords: Mapping[str, Any]) -> list[str]:
    """Return the kinds of data that keywords of `Sample.from_data` declare."""
    spelled = {f"{name}={x!r}" for name, x in keywords.items() if isinstance(x, str | bool)}
    given = {name for name, x in keywords.items() if not is_unset(x)}
    return [kind for kind in KINDS if kind in spelled | given]


def in_effect(kinds: Iterable[str], facts: Mapping[str, str]) -> tuple[str, ...]:
    """Leave out the kinds that found nothing to do: no gap, no covariate or no factor."""
    idle = set() if "missing" in facts else {FIML, PAIRWISE}
    idle |= set() if "adjusted" in facts else {"covariates"}
    idle |= {"factors"} if facts.get("factors", "0 ").startswith("0 ") else set()
    return tuple(kind for kind in kinds if kind not in idle)


def combine(first: str, second: str) -> bool:
    """Tell whether either of two kinds declares that it can be used with the other."""
    return second in KINDS[first].beside or first in KINDS[second].beside


def check_combination(kinds: list[str]) -> None:
    """Refuse two kinds that cannot be used together."""
    for first, second in combinations(kinds, 2):
        if not combine(first, second):
            rest = set(kinds) - {first}
            remedy = _remedy(first, {x for x in KINDS if all(combine(x, y) for y in rest)})
            raise InputError(f"{first} cannot be combined with {second}. {remedy}")


def _remedy(kind: str, allowed: set[str]) -> str:
    ways = (x for x in KINDS[kind].instead if x not in KINDS or x in allowed)
    return next((f"Use {way} instead." for way in ways), f"Leave {kind} out.")
