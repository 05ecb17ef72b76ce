import numpy as np
import pytest

import cvxggm as cg
from cvxggm import plots


def ticks(ax):
    return [text.get_text() for text in ax.get_yticklabels()]


def test_rows_are_the_most_significant_pairs(any_result, ax):
    result, column, _ = any_result
    assert plots.forest(result, ax=ax, top=5, level=0.8) is ax
    table = result.table(level=0.8).nsmallest(5, "pvalue").sort_values(column, ascending=False)
    bars, points = ax.collections
    link = " → " if result.directed else " – "
    assert ticks(ax) == list(table["source"] + link + table["target"])
    np.testing.assert_allclose(np.array(bars.get_segments())[:, :, 0], table[["lower", "upper"]])
    np.testing.assert_allclose(points.get_offsets()[:, 0], table[column])
    filled = (points.get_facecolors() < 1).any(axis=1)
    np.testing.assert_array_equal(filled, table["adjusted_pvalue"] <= 0.05)


def test_chosen_pairs_keep_their_order(result, ax):
    plots.forest(result, ax=ax, pairs=[("plain", "=A1"), ("<b>", "alone")])
    assert ticks(ax) == ["=A1 – plain", "<b> – alone"]


def test_bad_pairs(result, dag):
    for pairs, message in [([], "empty"), ([("plain",) * 2], "itself"), ([("a", "b")], "lack")]:
        with pytest.raises(cg.InputError, match=message):
            plots.forest(result, pairs=pairs)
    with pytest.raises(cg.InputError, match="rules out 'a' → 'b'"):
        plots.forest(dag, pairs=[("a", "b")])
