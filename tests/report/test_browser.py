"""The page as a reader uses it, in Chromium."""

import io
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import cvxggm as cg
from cvxggm.io.output import csv_text


def rows(page):
    return page.evaluate(
        "[...element('table').tBodies[0].rows].map(r => [...r.cells].map(c => c.textContent))"
    )


def pairs(edges):
    return edges[["source", "target"]].to_numpy().tolist()


def labels(page):
    return page.locator("#network .textpoint text").all_text_contents()


def point_at(page, trace, k):
    """Move the mouse to a trace's kth point."""
    page.locator("#network").scroll_into_view_if_needed()
    x, y = page.evaluate(
        """([name, k]) => {
            const plot = element('network'), box = plot.getBoundingClientRect();
            const own = plot.data.find(t => t.name === name), {xaxis, yaxis} = plot._fullLayout;
            return [box.x + xaxis.l2p(own.x[k]), box.y + yaxis.l2p(own.y[k])];
        }""",
        [trace, k],
    )
    page.mouse.move(x, y, steps=2)
    return x, y


def saved(page, button):
    with page.expect_download() as download:
        page.click(button)
    return Path(download.value.path()).read_text(encoding="utf-8-sig")


def test_hover_search_and_zoom(show, result):
    page, edges = show(result), result.edges()
    assert sorted(labels(page)) == sorted(result.names)
    assert [row[:2] for row in rows(page)] == pairs(edges)

    point_at(page, "edges", 6)
    best, text = edges.iloc[0], page.locator("#network .hovertext").text_content()
    assert f"{best.source} – {best.target}" in text
    assert f"95% interval: {best.lower:.3f} to {best.upper:.3f}" in text

    page.fill("#search", "a1")
    touching = edges[(edges.source == "=A1") | (edges.target == "=A1")]
    assert [row[:2] for row in rows(page)] == pairs(touching)
    assert page.text_content("#found") == f"=A1: {len(touching)} edges"
    assert page.locator("#centralities .ytick").all_text_contents() == ["=A1"]
    page.fill("#search", "nothing")
    assert (page.text_content("#found"), rows(page)) == ("No name matches.", [])
    page.fill("#search", "")
    place = point_at(page, "nodes", 7)
    page.locator("#network .hovertext", has_text="alone").wait_for()
    page.mouse.click(*place)
    page.locator("#found", has_text="alone: 0 edges").wait_for()

    def width():
        return np.ptp(page.evaluate("element('network').layout.xaxis.range"))

    whole = width()
    page.click("#zoom-in")
    assert width() == pytest.approx(whole / 1.6)
    page.click("#fit")
    assert width() == pytest.approx(whole)
    assert "睡眠" in saved(page, "#picture")


def test_the_control_sorting_and_the_csv_file(show, result):
    page, counts = show(result, level=0.9), set()
    for key, rate in [("Home", 0.001), ("ArrowRight", 0.005), ("End", 0.2)]:
        page.press("#rate", key)
        edges = result.edges(rate, level=0.9)
        counts.add(len(edges))
        assert [row[:2] for row in rows(page)] == pairs(edges)
        assert page.evaluate(
            "new Set(element('network').data.find(t => t.name === 'edges').hovertext).size"
        ) == len(edges)
        assert f"edges(fdr={rate}, level=0.9)" in page.text_content("#code")
        assert f"{100 * rate:g}%, which kept {len(edges)} of" in page.text_content("#methods")
    assert len(counts) > 1

    texts = saved(page, "#save"), csv_text(edges)
    tables = (pd.read_csv(io.BytesIO(text.encode()), engine="pyarrow") for text in texts)
    pd.testing.assert_frame_equal(*tables, rtol=1e-15, atol=0)
    for ascending in (True, False):
        page.click("th >> text=Partial correlation")
        ordered = edges.sort_values("partial_correlation", ascending=ascending)
        assert [row[:2] for row in rows(page)] == pairs(ordered)


@pytest.mark.slow
def test_a_large_network_counts_its_isolated_nodes(show):
    values = np.random.default_rng(0).normal(size=(150, 200))
    values[:, :100] += 2 * values[:, 100:] * (np.arange(100) < 60)
    result = cg.infer(values, solver="native")
    page = show(result, groups={name: f"<i>{k % 2}" for k, name in enumerate(result.names)})
    linked = set(np.ravel(pairs(result.edges())))
    assert f"Not drawn: {200 - len(linked)} of 200" in page.text_content("#remarks")
    assert page.locator("#network .legendtext").all_text_contents() == ["<i>0", "<i>1"]
    page.fill("#search", "x7")
    assert {"x7", "x107"} <= set(labels(page)) < linked


@pytest.mark.parametrize("family", ["dag", "three groups", "parameters"])
@pytest.mark.slow
def test_other_families(show, data, family):
    if family == "parameters":
        fit = cg.infer_convex(data, lambda b, x: cp.square(x[:, 0] - x[:, 1:3] @ b), shape=2)
        assert [row[0] for row in rows(show(fit))] == list(map(str, fit.table().pvalue.argsort()))
        return
    if family == "dag":
        fit = cg.infer_dag(data, list(data)[::-1], solver="native")
    else:
        signs = [1, 1, [-1] + 7 * [1]]
        fit = cg.compare(*(cg.infer(data[k::3] * signs[k], solver="native") for k in range(3)))
    page = show(fit, fwer=0.05)
    assert [row[:2] for row in rows(page)] == pairs(fit.edges(fwer=0.05)) != []
    assert page.locator("#forest .ytick").count() == 20
