import io
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest

import cvxggm as cg
from cvxggm import plots

OF_RESULTS = [plots.network, plots.forest, plots.heatmap]


@pytest.mark.parametrize("draw", OF_RESULTS)
def test_names_stay_literal_and_settings_untouched(result, draw):
    with mpl.rc_context({"svg.fonttype": "none"}):
        mpl.get_backend()
        before, file = dict(mpl.rcParams), io.StringIO()
        draw(result).figure.savefig(file, format="svg")
        assert dict(mpl.rcParams) == before
    texts = ElementTree.fromstring(file.getvalue()).findall(".//{*}text")
    assert set(result.names) <= {word for text in texts for word in text.text.split()}


@pytest.mark.parametrize("draw", OF_RESULTS)
def test_two_variables_and_no_edge(draw, ax):
    result = cg.infer(np.random.default_rng(0).normal(size=(50, 2)), solver="native")
    draw(result, ax=ax, fdr=1e-9).figure.draw_without_rendering()
    if draw is plots.forest:
        assert (ax.collections[1].get_facecolors() == 1).all()
    else:
        assert ax.get_title("left") == "No edges at FDR 1e-09"


@pytest.mark.parametrize("name", plots.__all__)
def test_data_are_not_a_result(data, name):
    with pytest.raises(cg.InputError, match="got DataFrame"):
        getattr(plots, name)(data)
