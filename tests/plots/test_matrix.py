import numpy as np

from cvxggm import plots
from cvxggm.plots import matrix


def test_cells_and_dots(any_result, ax):
    result, _, estimates = any_result
    assert plots.heatmap(result, ax=ax) is ax
    order = [text.get_text() for text in ax.get_yticklabels()]
    assert order == getattr(result, "order", result.names)
    hidden = np.tri(len(order)) if result.directed else np.eye(len(order))
    expected = np.where(hidden, np.nan, estimates.estimate.loc[order, order])
    np.testing.assert_allclose(ax.images[0].get_array().filled(np.nan), expected, atol=1e-12)
    assert sum(ax.images[0].get_clim()) == 0
    edges = set(result.edges()[["source", "target"]].itertuples(index=False, name=None))
    dots = {(order[int(y)], order[int(x)]) for x, y in ax.collections[0].get_offsets()}
    assert dots == (edges if result.directed else edges | {pair[::-1] for pair in edges})


def test_groups_sort_the_variables(result, ax):
    plots.heatmap(result, ax=ax, groups=dict(zip(result.names, "bababab", strict=True)))
    assert [t.get_text() for t in ax.get_xticklabels()] == result.names[1::2] + result.names[::2]
    assert [t.get_text() for t in ax.child_axes[0].get_xticklabels()] == ["a", "b"]


def test_large_maps_average_their_cells(result, ax, monkeypatch):
    monkeypatch.setattr(matrix, "_MOST_CELLS", 4)
    cells = plots.heatmap(result, ax=ax).images[0].get_array()
    full = result.partial_correlation.estimate.to_numpy()
    assert cells.shape == (4, 4)
    np.testing.assert_allclose([cells[0, 1], cells[0, 0]], [full[:2, 2:4].mean(), full[0, 1]])
