import pickle

import numpy as np
import pytest

import cvxggm as cg
from cvxggm.advice import Advice
from cvxggm.report.choices import Choice, choose

GAPS = Advice("Gaps", ". Mend them.", {"missing": "fiml"}, {"missing": "pairwise"})
ITEMS = Advice("Items", ". Declare them.", {"ordinal": True})
FACTOR = Advice("A factor", ". Remove it.", {"factors": "auto"})


def analysis(runs):
    def run(keywords):
        runs.append(keywords)
        if "missing" not in keywords:
            raise cg.InputError(GAPS)
        if "ordinal" in keywords and (keywords["missing"] == "fiml" or "factors" in keywords):
            raise cg.InputError("These cannot be combined.")
        yield from ["A plain notice", Advice("A question", ", with no remedy.")]
        yield from [ITEMS] * ("ordinal" not in keywords) + [FACTOR] * ("factors" not in keywords)

    return run


def test_an_earlier_remedy_gives_way_and_an_impossible_one_is_reported():
    assert choose(analysis(runs := []), fixed=()) == [
        Choice({"missing": "pairwise"}, "Gaps"),
        Choice({"ordinal": True}, "Items"),
        Choice({"factors": "auto"}, "A factor", "These cannot be combined."),
    ]
    assert runs[-1] == {"missing": "pairwise", "ordinal": True}


def test_the_users_keywords_are_left_alone():
    choices = choose(analysis([]), fixed={"ordinal"})
    assert [x.keywords for x in choices] == [{"missing": "fiml"}, {"factors": "auto"}]
    with pytest.raises(cg.InputError, match="Gaps"):
        choose(analysis([]), fixed={"missing"})


def test_advice_is_stored_as_plain_text():
    stored = pickle.dumps(ITEMS)
    assert b"cvxggm" not in stored and pickle.loads(stored) == "Items. Declare them."


def test_site_codes_draw_a_question_and_a_scale_does_not():
    rng = np.random.default_rng(0)
    level, noise = rng.integers(6, size=300), rng.normal(size=(300, 8))
    sites = np.column_stack([level, noise + rng.normal(size=(6, 8))[level]])
    scale = np.column_stack([level, noise + np.exp(level / 2)[:, None]])
    [question] = cg.Sample.from_data(sites).record.notes
    assert "--categorical x0" in question and question.remedies == ()
    assert cg.Sample.from_data(scale).record.notes == ()
