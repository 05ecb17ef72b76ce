"""The machinery of a simulation: seeded samples, workers, and an account of what went wrong."""

import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import joblib
import numpy as np
import pandas as pd

from cvxggm.arguments import check_count
from cvxggm.errors import ConvergenceWarning, CvxggmWarning, InferenceWarning, InputError, warn
from cvxggm.runtime.blas import one_thread
from cvxggm.runtime.parallel import Workers
from cvxggm.sample.sample import Sample
from cvxggm.solvers.settings import UnknownSolverError
from cvxggm.theory import checks

# Starting processes costs a few seconds, so shorter work stays in this one.
_WORTH_PROCESSES = 8.0
# Warning filters belong to the process, so threads must take turns at catching warnings.
_catching = threading.RLock()


@dataclass(frozen=True)
class Design:
    """What to draw."""

    sampler: Callable[..., Any]
    precision: Any
    n: int
    center: bool
    keywords: Mapping[str, Any] = field(default_factory=dict)  # of Sample.from_data

    def observations(self, seed: int) -> Any:
        data = self.sampler(self.precision, self.n, seed=seed)
        if np.shape(data) != (shape := (self.n, np.shape(self.precision)[0])):
            raise InputError(
                f"sampler must return a row per observation, of shape {shape}; "
                f"got {np.shape(data)}."
            )
        if isinstance(self.precision, pd.DataFrame):
            return pd.DataFrame(np.asarray(data), columns=self.precision.columns)
        return data

    def prepared(self, data: Any) -> Sample:
        return Sample.from_data(data, self.center, **self.keywords)


class Draw:
    """One replication's data, which all methods share. Each part is built on first use."""

    def __init__(self, design: Design, seeds: list[int]) -> None:
        self._design, self._seeds = design, seeds
        self._data = design.observations(seeds[0])  # now, so that a bad sampler stops the study
        self._kept: dict[str, Any] = {}

    def once(self, name: str, build: Callable[[], Any]) -> Any:
        """Return what `build` gave the first method to ask for this name."""
        if name not in self._kept:
            self._kept[name] = build()
        return self._kept[name]

    @property
    def sample(self) -> Sample:
        return self.once("sample", lambda: self._design.prepared(self._data))

    @property
    def validation(self) -> Sample:
        design, seed = self._design, self._seeds[1]
        return self.once("validation", lambda: design.prepared(design.observations(seed)))


Method = Callable[[Draw], dict[str, float]]


@dataclass
class Outcome:
    """What one method gave on one draw: its scores or its error, and any warnings."""

    scores: dict[str, float] | None = None
    error: str = ""
    warned: dict[type[Warning], str] = field(default_factory=dict)


def simulate(
    methods: Mapping[Any, Method], design: Design, replications: int, seed: Any, workers: Workers
) -> dict[Any, pd.DataFrame]:
    """Return each method's scores, with a row for each replication that it completed."""
    check_count("replications", replications, 1)
    seeds = checks.generator(seed).integers(2**32, size=(replications, 2)).tolist()
    steps = _outcomes(seeds, list(methods.values()), design, workers.n_jobs)
    rows = list(workers.track(steps, "replications", replications))
    outcomes = dict(zip(methods, zip(*rows, strict=True), strict=True))
    _report(outcomes, replications)
    return {
        label: pd.DataFrame([run.scores for run in runs if run.scores is not None])
        for label, runs in outcomes.items()
    }


def _outcomes(
    seeds: list[list[int]], methods: list[Method], design: Design, n_jobs: int | None
) -> Iterator[list[Outcome]]:
    if n_jobs is None and joblib.parallel.get_active_backend()[1] is None:
        # The first replication also loads the compiled code, so the second sets the pace.
        for pair in seeds[:2]:
            start = time.perf_counter()
            yield _replicate(pair, methods, design)
        seeds = seeds[2:]
        n_jobs = -1 if (time.perf_counter() - start) * len(seeds) > _WORTH_PROCESSES else 1
    pool = Workers(n_jobs, progress=False)
    yield from pool.map(_replicate, seeds, methods, design, work="python", label="replications")


def _replicate(seeds: list[int], methods: list[Method], design: Design) -> list[Outcome]:
    # BLAS rounds differently on more threads, which would make results depend on n_jobs.
    with _catching, one_thread():
        draw = Draw(design, seeds)
        return [_attempt(method, draw) for method in methods]


def _attempt(method: Method, draw: Draw) -> Outcome:
    outcome = Outcome()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CvxggmWarning)
        warnings.simplefilter("always", RuntimeWarning)
        warnings.simplefilter("ignore", InferenceWarning)  # counted from the result's notes
        try:
            outcome.scores = method(draw)
        except UnknownSolverError:
            raise  # a mistake in the call, which every replication would repeat
        except Exception as error:  # a user's estimator may raise anything
            outcome.error = f"{type(error).__name__}: {error}"
    for warning in caught:
        outcome.warned.setdefault(warning.category, str(warning.message))
    return outcome


def _report(outcomes: Mapping[Any, tuple[Outcome, ...]], replications: int) -> None:
    """Give one warning for all failures, and one for each kind of warning that was caught."""

    def tally(messages: dict[Any, list[str]]) -> str:
        found = {label: texts for label, texts in messages.items() if texts}
        counts = ", ".join(f"{len(found[label])} of {replications} for {label}" for label in found)
        return f"{counts}. The first: {next(iter(found.values()))[0]}"

    errors = {label: [run.error for run in runs if run.error] for label, runs in outcomes.items()}
    if any(errors.values()):
        warn(
            f"Replications failed, and are left out of the means: {tally(errors)}",
            ConvergenceWarning,
        )
    kinds = dict.fromkeys(kind for runs in outcomes.values() for run in runs for kind in run.warned)
    for kind in kinds:
        messages = {
            label: [run.warned[kind] for run in runs if kind in run.warned]
            for label, runs in outcomes.items()
        }
        category = kind if issubclass(kind, CvxggmWarning) else CvxggmWarning
        warn(f"Replications gave a {kind.__name__}, and were kept: {tally(messages)}", category)
