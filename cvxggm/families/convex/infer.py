"""From a declared loss to intervals."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from cvxggm.arguments import check_count, listing
from cvxggm.arrays import Array
from cvxggm.calls import recorded
from cvxggm.checks import approximations, profiles, supplied
from cvxggm.checks import loss as checks
from cvxggm.checks.fit import grid_notes
from cvxggm.checks.rows import row_notes
from cvxggm.data import frames, kinds
from cvxggm.data.names import Names
from cvxggm.data.observations import Observations
from cvxggm.errors import InputError
from cvxggm.estimators.solution import describe_solver
from cvxggm.estimators.tuning import Fixed, Penalty, Rule, Universal, as_rule, describe_penalty
from cvxggm.families.convex import step as steps
from cvxggm.families.convex.result import ConvexNetwork, ConvexResult
from cvxggm.families.convex.second import solve_again
from cvxggm.families.convex.solving import ConvexPath
from cvxggm.inference.debiased import Tabulated
from cvxggm.inference.estimates import Estimates
from cvxggm.inference.labels import Labels
from cvxggm.losses.expansion import Expansion, Step
from cvxggm.losses.model import Model
from cvxggm.moments.complete import Complete
from cvxggm.programs import kkt
from cvxggm.runtime import blas
from cvxggm.runtime.parallel import SERIAL
from cvxggm.sample.sample import Sample, as_sample, of_rows
from cvxggm.solvers.attempts import check_report, convergence_notes
from cvxggm.solvers.settings import LARGEST_INTERIOR_POINT, NATIVE, Job, resolve
from cvxggm.variances.clustered import Clustered
from cvxggm.variances.scores import Explicit

_CONVEX = kinds.Part("infer_convex", kinds.COMPLETE)
_GROUPS = 50  # of rows, which a whole risk leaves out in turn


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
    inverse: Callable[[Array], Any] | None = None,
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
        NumPy array `rows`, or a scalar that is the whole risk. It may get only some of the rows.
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
    inverse : callable, optional
        From the Hessian at θ̂ to the matrix M of the step θ̂ + Mξ, as ``np.linalg.pinv`` is. It sees
        only the directions that symmetry and the equalities leave free. By default M is the inverse
        or, with too few rows, comes from nodewise regressions.
    missing : {"error", "drop"}
    solver, serial, clusters, **options
        As in `infer`. The native solver takes a smooth loss, and leaves what it cannot read to
        cvxpy. A column of cluster labels is not in `rows`.

    Returns
    -------
    ConvexResult

    Examples
    --------
    >>> fit = infer_convex(data, lambda b, rows: cp.huber(rows[:, 0] - rows[:, 1:] @ b), shape=20)
    """
    _CONVEX.check_options(options)
    rows, sample = _rows(data, missing, serial, clusters)
    labels = _labels(shape, symmetric, names, sample.names)
    if penalty is None and lam is not None:
        raise InputError("lam multiplies the penalty: give penalty=, or leave lam out.")
    sizes, numbered = tuple(map(len, labels)), labels[0] == [*range(len(labels[0]))]
    functions = loss, penalty, constraints, scores, hessian
    model = Model(rows, sizes, bool(symmetric), *functions, None if numbered else labels[0])
    checks.check_model(model)
    if model.risk.whole and not scores:
        model, sample = _grouped(model, sample)
    rule = as_rule(lam if lam is not None else Universal() if penalty else 0.0)
    settings, dependence = resolve(_job(model, rule), solver, **options), sample.dependence
    stepper = steps.Stepper(inverse, dependence, settings)
    with convergence_notes() as missed, blas.threads_for(min(model.risk.tape.size, 1000)):
        chosen, tuning = rule.choose(path := ConvexPath(model, sample, settings))
        solved = path.fit(float(chosen), settings)
        at = Expansion(model, solved.point.theta, solved.point.bias)
        checks.check_density(at)
        checks.check_derivatives(at, first := stepper(at))
        infinite = profiles.unbounded(at)
        at, step, freed, doubts = solve_again(at, first, float(chosen), stepper, infinite)
        shapes = profiles.Profiles(at, step, dependence, solved.report.max() <= settings.tol)
        shapes.check_minimum()
        check_report(solved.report, settings)  # only now: a kink or separation explains it better
    parameters = _parameters(Labels(labels, symmetric=bool(symmetric)), sample, at, step, infinite)
    report, solver = kkt.worst([solved.report, step.report]), settings.answered(solved.repairs, 1)
    surrogate = "a given" if inverse else "the" if step.exact else "a nodewise"
    facts = {
        "data": f"{at.n} observations"
        + f", {sample.dropped} incomplete rows dropped" * bool(sample.dropped),
        "errors": "left out in turn, and " * (model.groups is not None)
        + f"{dependence}; {surrogate} inverse Hessian",
        "penalty": describe_penalty(chosen, tuning) if penalty else "none",
        "solver": describe_solver(solver, report, solved.repairs)
        + f"; not native, since the program has {settings.unread}" * bool(settings.unread),
    }
    if len(freed):
        facts["step"] = f"from a second solve, without the penalty on {listing(freed)}"
    notes = [
        *(checks.notes(at, step, parameters.se.ravel("F"), doubts)),
        *shapes.notes(),
        *profiles.unbounded_notes(model.labels[infinite]),
        *approximations.notes(model.risk.expression),
        *(supplied.hessian_notes(at, step) if hessian else ()),
        *(supplied.inverse_notes(at, step) if inverse else ()),
        *grid_notes(tuning, ~np.any(at.fitted())),
        *row_notes(dependence, _unread(sample.record.suspects, at), step.influence, power=1),
    ]
    kind = ConvexNetwork if symmetric else ConvexResult
    # A plain copy of the model, so that the result does not hold all that was read from it.
    own = replace(model), solved.point, first.inverse, Estimates(parameters, SERIAL)
    return kind(*own, (float(chosen), tuning), (solver, report), facts, notes, missed)


def _grouped(model: Model, sample: Sample) -> tuple[Model, Sample]:
    """Give a whole risk its groups of rows, which from here on are the clusters."""
    groups, record = sample.dependence.batches(len(model.rows), _GROUPS), sample.record
    if record.origin is not None:
        clusters = np.full(len(record.origin.kept), -1)
        clusters[record.origin.kept] = groups
        record = replace(record, origin=replace(record.origin, clusters=clusters))
    return model.but(groups=groups), replace(sample, dependence=Clustered(groups), record=record)


def _job(model: Model, rule: Rule) -> Job:
    tape, unread = model.risk.tape, model.unread
    parts = [model.risk.expression, model.regulariser(model.variable())[0]] if unread else []
    cone = any(atom in (cp.log_det, cp.normNuc) for part in parts for atom in part.atoms())
    large = cone and max(model.shape) > LARGEST_INTERIOR_POINT
    first, spare = (cp.SCS, None) if large else (cp.CLARABEL, cp.SCS if unread else NATIVE)
    fits = 1 + rule.fits + 3 * (not isinstance(rule, Fixed))
    seconds = fits * (0.02 + 2e-5 * tape.numbers + 1e-8 * tape.size**3)
    rescue = cp.CLARABEL if seconds < 60 * fits else None
    return Job("infer_convex", first, not unread, seconds, spare, unread=unread, rescue=rescue)


def _rows(data: Any, missing: str, serial: bool, clusters: Any) -> tuple[Array, Sample]:
    """Return the rows that the loss sees, and a sample that says how they depend."""
    declared = kinds.named({"missing": missing, "serial": serial, "clusters": clusters})
    _CONVEX.require(declared)
    if isinstance(data, Sample):
        _CONVEX.require(as_sample(data, serial=serial, clusters=clusters).record.kinds)
        rows = data.moments.rows * data.scale
        return rows, replace(data, n=len(rows))  # the loss takes adjusted rows at face value
    column = isinstance(data, np.ndarray) and data.ndim == 1
    seen = Observations.of(data[:, None] if column else data, missing, clusters)
    frames.check_size(len(seen.values), 2)
    moments = Complete.of(seen.values - seen.values.mean(axis=0))
    return seen.values, of_rows(seen, moments, serial, declared)


def _parameters(
    labels: Labels, sample: Sample, at: Expansion, step: Step, infinite: Array
) -> Tabulated:
    estimate, influence = step.estimate.reshape(labels.shape, order="F"), step.influence
    if (groups := at.model.groups) is not None:  # its rows share a group's influence
        influence = (sample.dependence.units(influence) / np.bincount(groups))[:, groups]
    scores = Explicit(at.model.full(influence), len(estimate))
    found = Tabulated.of(labels, sample, sample.dependence, estimate, scores)
    found.se[at.model.full(1.0 * infinite).reshape(found.se.shape, order="F") != 0] = np.inf
    # An entry that an equality holds is known, up to the solver's rounding.
    found.estimate = np.where(found.se == 0, estimate.round(8), estimate)
    return found


def _unread(suspects: dict[str, Array], at: Expansion) -> dict[str, Array]:
    """Drop the possible cluster labels that the loss reads: equal counts have like scores."""

    def read(codes: Array) -> bool:
        return any(
            np.array_equal(pd.factorize(column)[0], codes) and at.model.reads(j, at.theta)
            for j, column in enumerate(at.model.rows.T)
        )

    return {keyword: codes for keyword, codes in suspects.items() if not read(codes)}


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
