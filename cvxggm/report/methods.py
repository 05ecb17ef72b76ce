"""A methods paragraph, from what a result holds. Each family says its own part."""

from collections.abc import Iterator
from functools import singledispatch
from typing import Any

import numpy as np

from cvxggm import __version__
from cvxggm.estimators.tuning import Tuning, describe_lam
from cvxggm.families.convex.result import ConvexResult
from cvxggm.families.dag.result import DagResult
from cvxggm.families.gaussian.result import Result
from cvxggm.families.ising.result import IsingResult
from cvxggm.groups.differences import Differences
from cvxggm.sample.sample import Sample
from cvxggm.variances.clustered import Clustered
from cvxggm.variances.serial import Serial

_PAPER, _STEP = "Janková and van de Geer, 2018", "van de Geer et al., 2014"
_ESTIMATORS = {
    "NodewiseRefit": "least-squares regressions of each variable on its neighbours, which were "
    "selected by the square-root Lasso (Belloni et al., 2011) and stepwise tests",
    "NodewiseSqrtLasso": "nodewise square-root Lasso regressions (Belloni et al., 2011)",
    "NodewiseLasso": "nodewise Lasso regressions (Meinshausen and Bühlmann, 2006)",
    "NodewiseDantzig": "nodewise Dantzig selectors (Candès and Tao, 2007)",
    "GraphicalLasso": "the graphical Lasso (Friedman et al., 2008)",
    "WeightedGraphicalLasso": "the graphical Lasso (Friedman et al., 2008), with its penalty "
    "weighted by the standard deviations",
    "NormalizedGraphicalLasso": "the graphical Lasso (Friedman et al., 2008) on the correlations",
    "MaximumLikelihood": "Gaussian maximum likelihood",
}
_RULES = {"CrossValidation": "cross-validation", "Validation": "a validation set"}
_PREPARED = {
    "normal_scores": "Each variable was replaced by its normal scores (Liu et al., 2009).",
    "clr": "The rows were treated as compositions (Aitchison, 1982): the network is that of the "
    "log abundances, with each row's total as a latent variable and any zero counted as half the "
    "least positive value.",
    "fiml": "Missing values were handled by full-information maximum likelihood (Dempster et al., "
    "1977), which assumes that they are missing at random.",
    "pairwise": "Each correlation used the rows in which both variables were observed, which "
    "assumes that values are missing completely at random.",
}
# Each is followed by the rate, which the page's control changes.
PROCEDURES = {
    "bh": "the Benjamini–Hochberg procedure (Benjamini and Hochberg, 1995) at a false discovery "
    "rate of",
    "by": "the Benjamini–Yekutieli procedure (Benjamini and Yekutieli, 2001) at a false discovery "
    "rate of",
    "holm": "Holm's procedure (Holm, 1979) at a family-wise error rate of",
}


def paragraph(result: Any, level: float, test: str, residual: float) -> str:
    """Describe the analysis, up to the selection of edges."""
    local = "P-values came from tests of each pair given the neighbours of one end at a time."
    return " ".join(
        [
            *_sentences(result),
            f"Intervals are at the {100 * level:g}% level, with no allowance for selection.",
            *[local] * (test == "local"),
            f"The analysis used cvxggm {__version__}, whose programs are declared in CVXPY "
            f"(Diamond and Boyd, 2016); the largest violation of their optimality conditions was "
            f"{residual:.1e}.",
        ]
    )


@singledispatch
def _sentences(result: Any) -> Iterator[str]:
    raise NotImplementedError(type(result))


@_sentences.register
def _gaussian(result: Result) -> Iterator[str]:
    solution, sample = result.solution, result.solution.sample
    yield from _data("a Gaussian graphical model", sample)
    yield (
        f"The precision matrix was estimated by {_estimator(solution.estimator)}, and "
        f"de-biased by one step to give an interval and a test for the partial correlation of "
        f"every pair ({_PAPER})."
    )
    yield from _penalty(solution.lam, solution.tuning)
    yield from _errors(sample, result.se == "sandwich" or sample._influenced)


@_sentences.register
def _directed(result: DagResult) -> Iterator[str]:
    yield from _data("a linear Gaussian directed acyclic graph", result._sample)
    tiers = " within given tiers" * (result._tiers > 1)
    yield (
        "The order of the variables was given."
        if result._given
        else f"The order of the variables was estimated{tiers}"
        f" by ℓ₀-penalised likelihood (van de Geer and Bühlmann, 2013), with "
        f"{'an exact' if result.exact else 'a greedy'} search. It is identified only if the error "
        f"variances are equal, or in known proportions (Peters and Bühlmann, 2014)."
    )
    yield (
        f"The weights of each variable's predecessors were estimated by "
        f"{_estimator(result._estimator)}, and de-biased to give intervals and tests that take the "
        f"order as right ({_PAPER})."
    )
    yield from _errors(result._sample, sandwich=False)


@_sentences.register
def _binary(result: IsingResult) -> Iterator[str]:
    yield from _data("an Ising model, with values coded as −1 and +1,", result._sample)
    yield (
        f"Each variable was regressed on the others by ℓ₁-penalised logistic regression "
        f"(Ravikumar et al., 2010). The coefficients were de-biased "
        f"({_STEP}), and the two of each pair combined into its coupling."
    )
    yield from _penalty(result.lam, None)
    if result._sample._variance:
        yield from _errors(result._sample, sandwich=True)


@_sentences.register
def _convex(result: ConvexResult) -> Iterator[str]:
    model = result._model
    penalty = ", plus a penalty" * bool(model.penalty)
    yield f"We minimised the mean of a convex loss over {len(model.rows):,} observations{penalty}."
    yield from _penalty(result.lam, result.tuning)
    yield (
        f"The estimate was de-biased by one step ({_STEP}; {_PAPER}). Standard errors came from "
        f"the scores of the observations ({result._lines['errors']})."
    )


@_sentences.register
def _differences(result: Differences) -> Iterator[str]:
    groups = result._results
    kind = "samples of the same subjects" if result._paired else "independent samples"
    yield f"We compared the networks of {len(groups)} {kind}."
    said: list[str] = []
    for letter, own in groups.items():  # each with only what sets it apart from the first
        first, *rest = _sentences(own)
        yield from [f"In sample {letter}, w{first[1:]}", *(x for x in rest if x not in said)]
        said = said or rest
    errors = "the differences of the scores" if result._paired else "the sum of the variances"
    yield f"Differences in each edge were tested with standard errors from {errors}."
    if len(groups) > 2:
        yield (
            "Each pair's most significant difference was adjusted for that choice by the "
            "Tukey–Kramer method (Kramer, 1956)."
        )
    yield f"The test that the networks are equal (Simes, 1986) gave {_p(result.pvalue)}."


def _data(model: str, sample: Sample) -> Iterator[str]:
    keywords, facts = sample._keywords or {}, sample._facts or {}
    if sample.standardized is None:
        rows = f"the covariance matrix of {sample.n:,}"
    else:
        rows = f"{len(sample.standardized):,}"
    dropped = f", after leaving out {sample.dropped:,} incomplete rows" * bool(sample.dropped)
    yield f"We fitted {model} to {rows} observations of {sample.p:,} variables{dropped}."
    if keywords.get("transform"):
        yield _PREPARED[keywords["transform"]]
    if "adjusted" in facts:
        yield f"All variables were adjusted by regression for covariates: {facts['adjusted']}."
    if items := keywords.get("ordinal"):
        yield (
            f"{'All' if len(items) == sample.p else f'Of these, {len(items):,}'} were treated as "
            f"ordinal, through polychoric{' and polyserial' * (len(items) < sample.p)} "
            f"correlations (Olsson, 1979)."
        )
    if "missing" in facts:
        yield _PREPARED[keywords["missing"]]
    if "factors" in facts:
        yield f"Hidden common factors were estimated with the network ({facts['factors']})."


def _estimator(estimator: Any) -> str:
    name = type(estimator).__name__
    if getattr(estimator, "support", None) is not None:
        return f"{'least squares' if name == 'NodewiseRefit' else _ESTIMATORS[name]} on given edges"
    return _ESTIMATORS.get(name, f"a convex program of our own ({name})")


def _penalty(lam: Any, tuning: Tuning | None) -> Iterator[str]:
    rule = "" if tuning is None else type(tuning.rule).__name__
    chosen = f", chosen by {_RULES.get(rule, rule)}" * bool(rule)
    if np.any(lam):
        yield f"The penalty was λ = {describe_lam(lam)}{chosen}."


def _errors(sample: Sample, sandwich: bool) -> Iterator[str]:
    variance = sample._variance
    if isinstance(variance, Clustered):
        yield (
            f"Standard errors were robust to dependence within {len(variance.sizes):,} clusters, "
            f"with a small-sample correction (Bell and McCaffrey, 2002)."
        )
        return
    kind = "were of the sandwich kind (White, 1980)" if sandwich else "assumed Gaussian data"
    serial = ", and allowed for the autocorrelation of the rows" * isinstance(variance, Serial)
    yield f"Standard errors {kind}{serial}."


def _p(value: float) -> str:
    return f"p = {value:.2g}" if value >= 1e-10 else "p < 1e-10"
