"""From a declared loss to intervals."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from cvxggm.arguments import check_choice, check_count
from cvxggm.arrays import Array
from cvxggm.calls import recorded
from cvxggm.checks import loss as assumptions
from cvxggm.checks.fit import grid_notes
from cvxggm.checks.profiles import Profiles
from cvxggm.checks.residuals import score_notes
from cvxggm.checks.table import repeating_labels
from cvxggm.data import frames
from cvxggm.data.names import Names
from cvxggm.data.observations import Observations
from cvxggm.errors import InputError
from cvxggm.estimators.nodewise import pilot_settings
from cvxggm.estimators.tuning import Penalty, Universal, as_rule
from cvxggm.families.convex.result import ConvexNetwork, ConvexResult, Parameters
from cvxggm.families.convex.solving import ConvexPath, fit
from cvxggm.families.convex.step import Step
from cvxggm.inference.entries import Stored
from cvxggm.programs import kkt
from cvxggm.programs.model import Model
from cvxggm.sample.dependence import declared_variance
from cvxggm.sample.sample import Sample, as_sample
from cvxggm.solvers.attempts import check_report, convergence_notes
from cvxggm.solvers.settings import LARGEST_INTERIOR_POINT, Job, resolve
from cvxggm.variances.independent import Sandwich, Variance
from cvxggm.variances.scores import Explicit


@recorded
def infer_convex(
    data: Any,
    loss: Callable[[Any, Array], Any],
    penalty: Callable[[Any], Any] | None = None,
    *,
    shape: int | tuple[int, ...],
    lam: Penalty | None = None,
    symmetric: bool = False,
    constraints: Callable[[Any], Any] | None = None,
    names: Sequence[Hashable] | None = None,
    scores: Callable[[Array, Array], Any] | None = None,
    hessian: Callable[[Array, Array], Any] | None = None,
    solver: str = "auto",
    missing: str = "error",
    serial: bool = False,
    clusters: Any = None,
    **options: Any,
) -> ConvexResult:
    """Minimise mean(loss) + λ·penalty, and de-bias: an interval and a test for every entry.

    Parameters
    ----------
    data : DataFrame, array or Sample
        Observations in rows. Nothing is centred or scaled; a `Sample` gives its adjusted rows.
    loss : callable
        ``loss(parameter, rows)`` returns a convex cvxpy vector with a term for each row of the
        NumPy array `rows`. Cross-validation passes only some of the rows.
    penalty : callable, optional
        Returns a convex scalar. It may leave entries out, as ``lambda b: cp.norm1(b[1:])`` does.
    shape : int or pair of int
        Of the parameter.
    lam : float, Universal, CrossValidation or Validation, optional
        By default √(log d / n) times the standard deviation of a row's gradient.
    symmetric : bool
        Whether the parameter is a symmetric matrix. The result is then a `Network`.
    constraints : callable, optional
        Returns a list of cvxpy constraints on the parameter. Equalities define the model, and the
        estimates keep them. Inequalities are undone with the penalty, so an estimate may cross one.
    names : list, optional
        Labels of the parameter's rows. A symmetric matrix with a row per column of the data takes
        their names.
    scores, hessian : callable, optional
        Of ``(value, rows)``, in NumPy: the gradient of each row's loss, as ``(n, *shape)``, and the
        Hessian of their mean, as ``(*shape, *shape)``. By default both come from `loss`.
    missing : {"error", "drop"}
    solver, serial, clusters, **options
        As in `infer`. There is no native solver, and a column of cluster labels is not in `rows`.

    Returns
    -------
    ConvexResult

    Examples
    --------
    >>> fit = infer_convex(data, lambda b, rows: cp.huber(rows[:, 0] - rows[:, 1:] @ b), shape=20)
    """
    rows, columns, dropped, declared, suspects = _rows(data, missing, serial, clusters)
    labels = _labels(shape, symmetric, names, columns)
    if penalty is None and lam is not None:
        raise InputError("lam multiplies the penalty: give penalty=, or leave lam out.")
    sizes = tuple(map(len, labels))
    model = Model(rows, sizes, bool(symmetric), loss, penalty, constraints, scores, hessian)
    for some in (rows, rows[::2]):  # a loss that ignores `rows` could not hold any out
        model.terms(model.variable(), some)
    if not model.basis.shape[1]:
        raise InputError("The constraints fix every entry, so there is nothing to estimate.")
    cone = any(atom in (cp.log_det, cp.normNuc) for atom in model.declare(1.0).atoms())
    large = cone and max(sizes) > LARGEST_INTERIOR_POINT
    first, spare = (cp.SCS, None) if large else (cp.CLARABEL, cp.SCS)
    job = Job("infer_convex", first, False, np.inf, spare, prepared=())
    settings = resolve(job, solver, **options)
    rule = as_rule(lam if lam is not None else Universal() if penalty else 0.0)
    variance = declared or Sandwich()
    with convergence_notes() as missed:
        chosen, tuning = rule._choose(ConvexPath(model, settings, declared))
        solved = fit(model, float(chosen), settings)
        gradients = model.gradients(solved.point.theta)
        worth = gradients.var(axis=1).sum() / max(variance.of_terms(gradients).sum(), 1e-300)
        pilot = pilot_settings(model.basis.shape[1], settings)
        step = Step(model, solved.point, pilot, min(worth, 1.0))
        assumptions.check_derivatives(step)
        profiles = Profiles(step)
        profiles.check_minimum()
        check_report(solved.report, settings)  # only now: a kink or separation explains it better
    estimate = step.estimate.reshape(sizes[0], -1, order="F")
    spread, rough = variance.whole(Explicit(step.scores, sizes[0]), estimate.shape)
    se = np.sqrt(spread / len(rows))
    held = se == 0  # by an equality: such an entry is known, up to the solver's rounding
    source = Stored(np.where(held, estimate.round(8), estimate), np.where(held, 1e-150, se), rough)
    facts = {
        "data": f"{len(rows)} observations"
        + f", {dropped} incomplete rows dropped" * bool(dropped),
        "errors": f"{variance}; {'the inverse' if step.exact else 'a nodewise inverse'} Hessian",
    }
    report = kkt.worst([solved.report, step.report])
    record = settings.answered(solved.repairs, 1), report, dict(solved.repairs)
    notes = [*assumptions.notes(step, se.ravel("F")), *profiles.notes()]
    notes += grid_notes(tuning, ~np.any(step.fitted()))
    notes += score_notes(declared, _unread(suspects, step), step.scores[model.leading])
    kind = ConvexNetwork if symmetric else ConvexResult
    parameters = Parameters(labels, source)
    tuned = float(chosen), tuning
    return kind(model, solved.point, parameters, tuned, record, facts, notes, missed)


def _rows(
    data: Any, missing: str, serial: bool, clusters: Any
) -> tuple[Array, Names, int, Variance | None, Any]:
    """Return the rows, their columns' names, how many were left out, and how they (may) depend."""
    check_choice("For infer_convex, missing", missing, ("error", "drop"))
    if isinstance(data, Sample):
        as_sample(data, serial=serial, clusters=clusters)._require_plain("infer_convex")
        rows = data._observations("infer_convex") * data.scale
        return rows, data.names, data.dropped, data._variance, data._labels
    seen = Observations.of(
        data[:, None] if isinstance(data, np.ndarray) and data.ndim == 1 else data,
        missing,
        clusters,
    )
    frames.check_size(len(seen.values), 2)
    series = (seen.values - seen.values.mean(axis=0)).T
    series /= np.maximum(series.std(axis=1, keepdims=True), np.finfo(float).tiny)
    variance = declared_variance(serial, seen.clusters, seen.keep, series, seen.names)
    return seen.values, seen.names, int((~seen.keep).sum()), variance, repeating_labels(seen)


def _unread(suspects: dict[str, Array] | None, step: Step) -> dict[str, Array]:
    """Drop the possible cluster labels that the loss reads: equal counts have like scores."""

    def read(codes: Array) -> bool:
        return any(
            np.array_equal(pd.factorize(column)[0], codes) and step.model.reads(j, step.theta)
            for j, column in enumerate(step.model.rows.T)
        )

    return {keyword: codes for keyword, codes in (suspects or {}).items() if not read(codes)}


def _labels(shape: Any, symmetric: bool, names: Any, columns: Names) -> list[Names]:
    """Return the labels along each axis of the parameter."""
    sizes = tuple(shape) if isinstance(shape, tuple | list) else (shape,)
    for size in sizes:
        check_count("Each size in shape", size, 1)
    if len(sizes) not in (1, 2) or (
        symmetric and (len(sizes) != 2 or not 1 < sizes[0] == sizes[1])
    ):
        need = "(p, p) for a symmetric matrix" if symmetric else "one size or two"
        raise InputError(f"shape must be {need}; got {shape!r}.")
    if names is None:
        names = columns if symmetric and len(columns) == sizes[0] else range(sizes[0])
    if len(set(names := list(names))) != sizes[0] or len(names) != sizes[0]:
        raise InputError(
            f"names must be {sizes[0]} different labels, one per row of the parameter."
        )
    others: list[Any] = [names if symmetric else list(range(size)) for size in sizes[1:]]
    return [names, *others]
