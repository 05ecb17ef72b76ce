import numpy as np
import pytest

import cvxggm as cg
from cvxggm import plots


def ticks(ax):
    return [text.get_text() for text in ax.get_yticklabels()]


@pytest.mark.parametrize("measure", ["expected_influence", "bridge", "strength"])
def test_rows_are_the_table(result, ax, measure):
    groups = dict(zip(result.names, "aabbccc", strict=True))
    assert plots.centrality(result, measure, ax=ax, groups=groups, level=0.8) is ax
    ax.figure.draw_without_rendering()
    table = result.centrality(groups=groups, level=0.8).query("measure == @measure")
    table = table.sort_values("estimate", ascending=False)
    assert ticks(ax) == list(table["node"])
    ends = ["lower", "estimate" if measure == "strength" else "upper"]
    np.testing.assert_allclose(np.array(ax.collections[0].get_segments())[:, :, 0], table[ends])
    points = np.vstack([x.get_offsets() for x in ax.collections[1:]])
    np.testing.assert_allclose(points[points[:, 1].argsort(), 0], table["estimate"])


def test_significant_differences_are_filled(result, data, ax):
    many = cg.compare(result, result, cg.infer(data * [1, 1, 1, 1, -1, 1, 1], solver="native"))
    plots.centrality(many, ax=ax, top=3)
    assert {"=A1 (a - c)", "plain (a - c)"} < set(ticks(ax))
    assert [len(x.get_offsets()) for x in ax.collections[1:]] == [2, 1]
    assert "3 largest of 7" in ax.get_title("left")


def test_refusals(result, dag):
    with pytest.raises(cg.InputError, match="needs groups"):
        plots.centrality(result, "bridge")
    with pytest.raises(cg.InputError, match="only a lower bound"):
        plots.centrality(result, "strength", versus="plain")
    with pytest.raises(cg.InputError, match="no incoming or outgoing"):
        plots.centrality(result, "in_strength")
    with pytest.raises(cg.InputError, match="Only a Gaussian"):
        plots.centrality(dag, "predictability")
    assert plots.centrality(dag).get_xlabel().startswith("Outgoing expected influence")
    with pytest.raises(cg.InputError, match="measure"):
        plots.centrality(result, "betweenness")
