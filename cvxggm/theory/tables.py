"""The paper's simulation study, run again and set beside the published figures."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cvxggm.arguments import check_count
from cvxggm.arrays import Array
from cvxggm.errors import InputError
from cvxggm.runtime.parallel import Workers
from cvxggm.theory import checks, models
from cvxggm.theory.published import TABLES
from cvxggm.theory.replications import Design, simulate
from cvxggm.theory.rows import GRIDS, Rows
from cvxggm.theory.samplers import sample_gaussian
from cvxggm.theory.study import averages, counts

# Model 2 is nearly singular, which makes a path of graphical Lassos a hundred times as costly.
# There λ is tuned on this many samples only, and the graphical Lassos stop at this KKT residual.
_PILOTS = 3
_LOOSE = 1e-2

_HEADINGS = {
    "coverage_active": "Coverage S₀",
    "coverage_inactive": "Coverage S₀ᶜ",
    "coverage": "Coverage",
    "length_active": "Length S₀",
    "length_inactive": "Length S₀ᶜ",
    "length": "Length",
    "lam": "Mean λ",
}
_LEGEND = """\
Coverage is in percent, ± its Monte Carlo standard error. Published figures are in brackets.
Settings: "text" is the method as the paper defines it, and "default" is cvxggm's own. "nearest"
departs from the text, in the same way in every table:

- glasso-weigh takes the λ that was tuned for glasso.
- node-sqrt uses τ̂ and node-sqrt-tau uses τ̃, both with λ₀ in the units of the data.
- node halves λ₀.
- oracle is de-biased."""


def paper_tables(
    tables: Any = None,
    *,
    replications: int = 100,
    seed: Any = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    model2: Any = None,
) -> pd.DataFrame:
    """Run the simulations behind the paper's four tables.

    Parameters
    ----------
    tables : int or list of int, optional
        1 and 2 are Model 1 at n = 200 and 400, 3 is Model 2 and 4 is Model 3. By default all.
    replications, seed, n_jobs, progress
        As in `coverage_study`. A table does not depend on which others are run.
    model2 : array_like of shape (p, p), optional
        The precision matrix of Model 2, whose draw the paper does not give. By default
        ``model2(100, seed=0)``.

    Returns
    -------
    DataFrame
        A row for each ``table``, ``method`` and ``setting``: "text" as the paper defines the
        method, "nearest" for the variant that comes nearest to its figures, and "default" for
        `NodewiseRefit`. Coverage, length, ``lam`` and the counts are as in `coverage_study`, and
        the suffix ``_published`` marks the paper's figure.

    See Also
    --------
    format_tables
    """
    numbers = _table_numbers(tables)
    check_count("replications", replications, 1)
    workers = Workers(n_jobs, progress)
    second = models.model2(100, seed=0) if model2 is None else checks.precision_matrix(model2)
    if not 2 <= len(second) < TABLES[3].n:
        raise InputError(
            f"model2 must have from 2 to {TABLES[3].n - 1} variables, so that the MLE exists; "
            f"got {len(second)}."
        )
    truths = {1: models.model1(100), 2: second, 3: models.model3(100)}
    seeds = dict(zip(TABLES, checks.generator(seed).integers(2**32, size=len(TABLES)), strict=True))
    rows: list[dict[str, Any]] = []
    for number in numbers:
        rows += _table(number, truths[TABLES[number].model], replications, seeds[number], workers)
    return pd.DataFrame(rows)


def format_tables(frame: pd.DataFrame) -> str:
    """Lay out the result of `paper_tables` as aligned text, which is also Markdown.

    Parameters
    ----------
    frame : DataFrame
        From `paper_tables`, or some of its rows.

    Returns
    -------
    str
    """
    needed = {"table", "p", "n", "method", "setting", "replications", "failed"}
    needed |= {name + suffix for name in _HEADINGS for suffix in ("", "_se", "_published")}
    if not isinstance(frame, pd.DataFrame) or not needed <= set(frame.columns):
        raise InputError("format_tables takes the result of paper_tables, with all its columns.")
    parts = []
    for number, table in TABLES.items():
        if rows := frame[frame["table"] == number].to_dict("records"):
            title = "p = {p}, n = {n}, {replications} replications".format_map(rows[0])
            parts += [f"Table {number}: Model {table.model}, {title}", _grid(rows, table.scores)]
    return "\n\n".join([*parts, _LEGEND])


def _table(
    number: int, truth: Array, replications: int, seed: Any, workers: Workers
) -> Iterator[dict[str, Any]]:
    table, rows = TABLES[number], Rows(truth)
    design = Design(sample_gaussian, truth, table.n, center=False)
    if table.model == 2:
        pilots = {kind.__name__: partial(Rows(truth, _LOOSE).penalty, kind) for kind in GRIDS}
        tuned = simulate(pilots, design, min(_PILOTS, replications), seed, workers)
        fixed = {kind: averages(tuned[kind.__name__], ["lam"])["lam"] for kind in GRIDS}
        rows = Rows(truth, _LOOSE, fixed)
    chosen = {
        (name, setting): method
        for (name, setting), method in rows.methods().items()
        if name in table.rows or setting == "default"
    }
    labelled = {f"{name} ({setting})": method for (name, setting), method in chosen.items()}
    scores = simulate(labelled, design, replications, seed, workers)
    for (name, setting), runs in zip(chosen, scores.values(), strict=True):
        printed = dict(zip(table.scores, table.rows.get(name, ()), strict=False))
        yield (
            {"table": number, "p": len(truth), "n": table.n, "method": name, "setting": setting}
            | averages(runs, _HEADINGS)
            | {f"{score}_published": _published(score, printed.get(score)) for score in _HEADINGS}
            | counts(runs, replications)
        )


def _published(score: str, figure: float | None) -> float:
    if figure is None:
        return np.nan
    return round(figure / 100, 4) if score.startswith("coverage") else figure


def _table_numbers(tables: Any) -> list[int]:
    if tables is None:
        return list(TABLES)
    numbers = list(tables) if np.iterable(tables) else [tables]
    if not numbers or any(isinstance(k, bool) or k not in list(TABLES) for k in numbers):
        raise InputError(f"tables must be one or more of 1, 2, 3 and 4; got {tables!r}.")
    return sorted({int(number) for number in numbers})


def _grid(rows: list[dict[Any, Any]], scores: tuple[str, ...]) -> str:
    columns = [[key.title(), *(row[key] for row in rows)] for key in ("method", "setting")]
    columns += [[_HEADINGS[score], *(_cell(row, score) for row in rows)] for score in scores]
    if any(row["failed"] for row in rows):
        columns.append(["Failed", *(str(row["failed"]) for row in rows)])
    padded = []
    for heading, *cells in columns:
        width = max(map(len, [heading, *cells]))
        padded.append([text.ljust(width) for text in (heading, "-" * width, *cells)])
    return "\n".join(f"| {' | '.join(line)} |" for line in zip(*padded, strict=True))


def _cell(row: dict[Any, Any], score: str) -> str:
    ours, error, theirs = (row[score + suffix] for suffix in ("", "_se", "_published"))
    if score.startswith("coverage"):
        text = f"{100 * ours:.1f}" + ("" if np.isnan(error) else f" ± {100 * error:.1f}")
        published = f" ({100 * theirs:.1f})"
    else:
        digits = 3 if score == "lam" else 2
        text = f"{ours:.1g}" if ours < 10**-digits else f"{ours:.{digits}f}"
        published = f" ({theirs:.{digits}f})"
    return ("-" if np.isnan(ours) else text) + ("" if np.isnan(theirs) else published)
