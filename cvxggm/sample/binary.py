"""Two-valued columns, coded as −1 and +1."""

from typing import Any

import numpy as np
import pandas as pd

from cvxggm.arguments import listing
from cvxggm.arrays import Array, as_index
from cvxggm.data import frames, kinds
from cvxggm.data.adjust import split_clusters
from cvxggm.data.observations import Observations
from cvxggm.errors import InputError
from cvxggm.sample.sample import Sample, prepared


def as_spins(data: Any, missing: str, serial: bool, clusters: Any) -> tuple[Sample, pd.DataFrame]:
    """Return the sample of ±1 columns, and a table of which value became which."""
    if isinstance(data, Sample):
        raise InputError("A binary network needs the table itself, not a Sample.")
    frame = frames.as_frame(data)
    labelling, labels = split_clusters(frame, clusters)
    frame = frame.drop(columns=labelling)
    frames.check_size(*frame.shape)
    absent = np.hstack([frames.absent_cells(frame), frames.absent_cells(labels)])
    keep = frames.complete_rows(absent, [*frame.columns, *labels.columns], missing)
    frames.check_size(int(keep.sum()), frame.shape[1])
    # Sorted, so that +1 is the larger number, True, or the later word or category.
    codes, values = zip(
        *(pd.factorize(column[keep], sort=True) for _, column in frame.items()), strict=True
    )
    if wrong := [j for j, found in enumerate(values) if len(found) != 2]:
        raise InputError(
            f"Each column of a binary network must take exactly two values, and these do not: "
            f"{listing(frame.columns[wrong])} (the first takes {len(values[wrong[0]])}: "
            f"{listing(values[wrong[0]], 4)}). Recode them, or leave them out."
        )
    spins, names = 2.0 * np.column_stack(codes) - 1, frame.columns.tolist()
    index, none = frame.index[keep], np.zeros(len(names), dtype=bool)
    seen = Observations(names, spins, none, pd.DataFrame(index=index), labels, keep, index)
    declared = kinds.named({"missing": missing, "serial": serial, "clusters": clusters})
    sample = prepared(seen, declared, serial, {"missing": missing})
    coding = pd.DataFrame([list(pair) for pair in values], as_index(names), [-1, 1], dtype=object)
    return sample, coding


def coded_alike(data: Any, coding: pd.DataFrame) -> Array:
    """Return fresh observations as ±1, by the coding of a sample."""
    frame = frames.as_frame(data)
    if absent := [name for name in coding.index if name not in frame.columns]:
        raise InputError(f"The validation set lacks the variables {listing(absent)}.")
    sides = [[frame[name].isin([x]) for name, x in coding[side].items()] for side in (-1, 1)]
    minus, plus = np.array(sides, dtype=float).mT
    if (other := (minus == plus).any(axis=0)).any():
        raise InputError(
            f"The validation set has gaps, or values that the data lack, in "
            f"{listing(coding.index[other])}. Leave out those rows, or code it as the data are."
        )
    return plus - minus
