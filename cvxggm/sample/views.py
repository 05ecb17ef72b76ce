"""What the families ask of a sample."""

from collections.abc import Iterator
from dataclasses import replace

from cvxggm.arguments import check_choice
from cvxggm.arrays import Array
from cvxggm.data.kinds import KINDS, OBSERVED, Part
from cvxggm.sample.efficiency import tail_effect
from cvxggm.sample.sample import Sample
from cvxggm.variances.independent import VARIANCES, Dependence

SANDWICH = Part("se='sandwich'", OBSERVED)


def errors(sample: Sample, se: str) -> Dependence:
    """Return the sample's dependence, with the kind of standard error that `se` names."""
    check_choice("se", se, VARIANCES)
    if se == "sandwich":
        SANDWICH.require(sample.record.kinds)
    return sample.dependence.over(VARIANCES[se if sample.moments.gaussian else "sandwich"])


def divisor(sample: Sample) -> int:
    """Return the n by which a variance of the scores is divided."""
    rows = sample.standardized
    return sample.dependence.counted(sample.n, sample.n if rows is None else len(rows))


def among(sample: Sample, columns: Array) -> Sample:
    """Return the sample of the variables at these positions, in this order."""
    names = [sample.names[j] for j in columns]
    return replace(sample, names=names, moments=sample.moments.among(columns))


def with_tails_counted(sample: Sample) -> Sample:
    """Return the sample with its heavy tails, if it has any, counted against its efficiency."""
    if not (sample.dependence.independent and sample.moments.gaussian and sample.efficiency == 1):
        return sample  # they are counted already
    effect = tail_effect(sample.moments, sample.n)
    return replace(sample, efficiency=1 / effect) if effect > 1 else sample


def facts(sample: Sample) -> dict[str, str]:
    """Return the first lines of a summary."""
    return {"data": repr(sample), **sample.record.facts}


def sentences(sample: Sample, model: str) -> Iterator[str]:
    """Yield the start of a methods text."""
    if sample.standardized is None:
        rows = f"the covariance matrix of {sample.n:,}"
    else:
        rows = f"{len(sample.standardized):,}"
    dropped = f", after leaving out {sample.dropped:,} incomplete rows" * bool(sample.dropped)
    yield f"We fitted {model} to {rows} observations of {sample.p:,} variables{dropped}."
    for kind in sample.record.kinds:
        if kind in KINDS and KINDS[kind].sentence:
            yield KINDS[kind].sentence.format(**sample.record.facts)
