"""What each command asks of the library."""

import warnings
from argparse import Namespace
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple

import cvxggm as cg
from cvxggm.advice import about, message
from cvxggm.cli import inputs, options, outputs
from cvxggm.cli.options import given
from cvxggm.cli.parser import UsageError
from cvxggm.data.names import positions
from cvxggm.groups.compare import letter
from cvxggm.inference import centrality
from cvxggm.report.script import Script

_SOLVING = ("solver", "n_jobs")
_GAUSSIAN = (
    *("tau", "se", "covariance", "transform", "covariates", "categorical"),
    *("min_prevalence", "ordinal", "factors"),
)
_WINE_CODE = """\
from sklearn.datasets import load_wine

wines = load_wine(as_frame=True)
data = wines.data.rename(columns={"od280/od315_of_diluted_wines": "od280/od315"})
cultivar = wines.target.astype("category").rename("cultivar")
sample = cg.Sample.from_data(data, covariates=cultivar)"""
_WINES = """\
Data: 13 chemical measurements of 178 Italian wines, adjusted for their three cultivars.
From M. Forina and others (PARVUS), through the UCI Machine Learning Repository and scikit-learn.
An edge joins two measurements that stay related when all the others are held fixed.
"""


class Task(NamedTuple):
    """Data that have been read, and the slow step that is still to come."""

    names: list[Hashable]
    fit: Callable[[], cg.Network]
    preface: str = ""
    notes: Sequence[str] = ()  # the cautions that are known before the fit
    code: Sequence[str] = ()  # the Python that reads the same data
    groups: dict[Hashable, str] | None = None


def prepare(args: Namespace) -> Task:
    """Read what a command names, and refuse now what its outputs would refuse after the fit."""
    kinds = {"infer": _infer, "demo": _demo, "compare": _compare, "dag": _dag, "ising": _ising}
    script = Script()
    task = kinds.get(args.command, _report)(args, script)
    groups = None if args.groups is None else inputs.read_groups(args.groups, task.names)
    _check_nodes(args, task.names, groups)
    return task._replace(code=script.lines, groups=groups)


def _check_nodes(args: Namespace, names: list[Hashable], groups: Any) -> None:
    """Refuse now what a figure or the centralities would refuse after the fit."""
    if groups is not None and (args.plot or outputs.is_page(args.out)):
        from cvxggm.plots.groups import split

        split(names, groups)
    if args.around:
        positions(names, options.split(args.around, names.__contains__), "--around")
    if args.centrality:
        centrality.group_codes(names, groups)
    if args.versus is not None:
        centrality.reference(names, args.versus)


def _inference(args: Namespace) -> Callable[[cg.Sample], cg.Result]:
    return partial(cg.infer, estimator=options.estimator(args), **given(args, "se", *_SOLVING))


def _sample(args: Namespace, script: Script) -> cg.Sample:
    return inputs.read_sample(args.files[0], args, script, *args.covariance or [None])


def _infer(args: Namespace, script: Script) -> Task:
    infer, sample = _inference(args), _sample(args, script)
    return Task(sample.names, partial(infer, sample), notes=sample.record.notes)


def _demo(args: Namespace, script: Script) -> Task:
    from sklearn.datasets import load_wine

    wines = load_wine(as_frame=True)
    table = wines.data.rename(columns={"od280/od315_of_diluted_wines": "od280/od315"})
    sample = cg.Sample.from_data(
        table, covariates=wines.target.astype("category").rename("cultivar")
    )
    script.lines.append(_WINE_CODE)
    return Task(sample.names, partial(_inference(args), sample), _WINES)


def _report(args: Namespace, script: Script) -> Task:
    if len(args.files) > 1 or args.by:
        options.refuse(args, ["test"], "does not apply to a comparison")
        return _compare(args, script)
    options.refuse(args, ["paired"], "needs two files or more, or --by COLUMN")
    if len(args.covariance or ()) > 1:
        raise UsageError("--covariance takes one number for one file.")
    _check_binary(args)
    return (_ising if args.ising else _infer)(args, script)


def _check_binary(args: Namespace) -> None:
    if args.ising:
        options.refuse(args, [*_GAUSSIAN, "test"], "does not apply with --ising")
        if args.method != "refit":
            raise UsageError("--method does not apply with --ising.")


def _compare(args: Namespace, script: Script) -> Task:
    _check_binary(args)
    infer = _ising_inference(args) if args.ising else _inference(args)
    sources, samples = [], {}
    for k, (source, prepare) in enumerate((_parts if args.by else _files)(args, script)):
        sources.append(f"{letter(k)} is {source}")
        with _about(letter(k), source if args.by else None):
            samples[letter(k)] = prepare()

    def fit() -> cg.Network:
        results = []
        for side, sample in samples.items():
            with _about(side):
                results.append(infer(sample))
        return cg.compare(*results, **given(args, "paired"))

    names = _items(samples["a"], args) if args.ising else samples["a"].names
    return Task(names, fit, f"{', '.join(sources[:-1])} and {sources[-1]}\n")


def _files(args: Namespace, script: Script) -> Iterator[tuple[str, Callable[[], Any]]]:
    """Yield the name of each sample of a comparison, and how to get it."""
    sizes = args.covariance or [None]
    if len(sizes) not in (1, len(args.files)):
        raise UsageError("--covariance takes one number for all files, or one for each.")
    for k, (path, n) in enumerate(zip(args.files, cycle(sizes))):
        read = inputs.read_binary if args.ising else partial(inputs.read_sample, n=n)
        yield path, partial(read, path, args, script.of(letter(k)))


def _parts(args: Namespace, script: Script) -> Iterator[tuple[str, Callable[[], Any]]]:
    """Yield the same for the parts of one file."""
    options.refuse(args, ["covariance"], "does not apply with --by, which splits observations")
    preparing: dict[str, Any] = {}
    if args.ising:
        table = inputs.read_binary(args.files[0], args, script)
    else:
        table, preparing = inputs.read_observations(args.files[0], args, script)
    for k, (label, rows) in enumerate(inputs.split_by(table, args, script).items()):
        sample = partial(script.of(letter(k)).sample, cg.Sample.from_data, rows, **preparing)
        yield label, rows.copy if args.ising else sample


def _dag(args: Namespace, script: Script) -> Task:
    estimator, sample = options.estimator(args), _sample(args, script)
    known = given(args, "l0_lam", "max_parents", "search", "se", *_SOLVING)
    if args.order:
        known["order"] = options.order(args.order, sample.names)
    if args.variances:
        known["variances"] = options.variances(args.variances, sample.names)
    return Task(sample.names, partial(cg.infer_dag, sample, estimator=estimator, **known))


def _ising(args: Namespace, script: Script) -> Task:
    infer, table = _ising_inference(args), inputs.read_binary(args.files[0], args, script)
    return Task(_items(table, args), partial(infer, table))


def _ising_inference(args: Namespace) -> Callable[[Any], cg.Network]:
    known = options.penalty(args) | given(args, "missing", "serial", "clusters", *_SOLVING)
    return partial(cg.infer_ising, **known)


def _items(table: Any, args: Namespace) -> list[Hashable]:
    return [x for x in table if x not in (args.clusters or ())]


@contextmanager
def _about(side: str, label: str | None = None) -> Iterator[None]:
    """Say which sample the block's warnings and errors concern, as a comparison does."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except UsageError:
        raise
    except cg.CvxggmError as error:
        raise type(error)(about(label or side, message(error))) from error
    finally:
        for warning in caught:
            warnings.warn(about(side, message(warning.message)), warning.category, stacklevel=1)
