"""What the rest of revprod needs from every form of demand. Each failure names the step that a new form has missed."""

from dataclasses import replace

import numpy as np
import pytest

import revprod_core as rp
from revprod_assets.store.codec import from_json, to_json
from revprod_core.demand import FORMS, estimate_demand
from revprod_core.estimation.regressors import Coding, Regressors
from revprod_core.terms import JOINT_YEAR_TERMS, YEAR_TERMS, Basis, term
from tests.demand.markets import EVERY_FORM, copath_firms

EXPORTER = np.arange(80) % 2.0
FIRMS = replace(copath_firms(80), demand_shifters=EXPORTER[:, None], coding=Regressors((Coding("exporter"),)))
COPATH_TERMS = {"beta", "gamma", "c", "delta"}


@pytest.fixture(scope="module", params=EVERY_FORM)
def form(request):
    return request.param


@pytest.fixture(scope="module")
def demand(form):
    return estimate_demand(FIRMS, rp.Spec(demand=form))


@pytest.fixture(scope="module")
def own_terms(form, demand):
    return {term for term in demand.params() if "[" not in term} - (COPATH_TERMS if form == "copath" else set())


def test_it_comes_back_from_the_store_unchanged(demand):
    loaded = from_json(to_json(demand))
    assert loaded.params() == demand.params()
    assert (loaded.curves(FIRMS).log_share(FIRMS.output) == demand.curves(FIRMS).log_share(FIRMS.output)).all()


def test_it_reports_the_demand_shifters(demand):
    assert {"demand[exporter]", "markup[exporter]"} <= demand.params().keys(), "Apply Shifts, as ces.py does."


def test_its_parameters_replace_no_other_term(own_terms):
    taken = own_terms & (YEAR_TERMS | JOINT_YEAR_TERMS).keys()
    assert not taken, f"Rename {taken}. The name already means something else in results and stores."


def test_its_record_lists_its_parameters(form, own_terms):
    assert own_terms <= FORMS[form].terms.keys(), "Declare them, and give them as the `terms` of its FORM."


def test_its_parameters_rest_on_the_firms_with_a_markup_above_1(demand):
    for name in demand.params():
        assert term(name).rests_on is Basis.DEMAND, f"Declare {name!r} with rests_on=Basis.DEMAND."
