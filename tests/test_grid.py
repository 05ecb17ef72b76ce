"""Every family and keyword still gives the tables that a release recorded."""

import gzip
import pickle
from pathlib import Path

import grid
import numpy as np
import pandas as pd
import pytest

RECORDED = pickle.loads(
    gzip.decompress((Path(__file__).parent / "stored" / "0.2.0.answers.gz").read_bytes())
)


@pytest.mark.parametrize("name", RECORDED)
def test_the_recorded_answers_stand(name):
    today = grid.answers(result := grid.fitted(name))
    # Native solves repeat to rounding, and a conic solver's only to its tolerance.
    tolerance = 1e-3 if name in grid.DECLARED else 1e-5
    recorded = dict(RECORDED[name])
    if "simultaneous" in recorded and result.precision.debiased.empirical:
        # These bands were too narrow for many entries, and now allow for heavy-tailed scores.
        then, now = pd.DataFrame(recorded.pop("simultaneous")), pd.DataFrame(today["simultaneous"])
        assert (now["upper"] - now["lower"]).ge(then["upper"] - then["lower"] - 1e-9).all()
        np.testing.assert_allclose(now["pvalue"], then["pvalue"], rtol=tolerance)
    for question, then in recorded.items():
        pd.testing.assert_frame_equal(
            pd.DataFrame(today[question]),
            pd.DataFrame(then),
            rtol=tolerance,
            atol=tolerance / 100,
            obj=question,
        )
