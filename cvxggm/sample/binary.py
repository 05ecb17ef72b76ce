"""Two-valued columns, coded as −1 and +1."""

from typing import Any

import numpy as np
import pandas as pd

from cvxggm.arguments import check_choice, listing
from cvxggm.data import frames
from cvxggm.data.origin import Origin
from cvxggm.errors import InputError
from cvxggm.sample.dependence import split_clusters
from cvxggm.sample.sample import Sample


def as_spins(data: Any, missing: str, serial: bool, clusters: Any) -> tuple[Sample, pd.DataFrame]:
    """Return the sample of ±1 columns, and a table of which value became which."""
    if isinstance(data, Sample):
        raise InputError("A binary network needs the table itself, not a Sample.")
    check_choice("For infer_ising, missing", missing, ("error", "drop"))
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
    spins = pd.DataFrame(2.0 * np.column_stack(codes) - 1, frame.index[keep], frame.columns)
    kept = labels[keep].to_numpy()[:, 0] if labels.shape[1] else None
    sample = Sample.from_data(spins, serial=serial, clusters=kept)
    sample.dropped, sample._origin = int((~keep).sum()), Origin.of(labels, keep)
    coding = pd.DataFrame([list(pair) for pair in values], frame.columns, [-1, 1], dtype=object)
    return sample, coding
