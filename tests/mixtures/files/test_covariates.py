"""Saved models with covariates, and what they answered when they were saved."""

import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mixtures import load

SAMPLES = Path(__file__).parent / "samples"
RECORDED = json.loads((SAMPLES / "predictions-3-covariates.json").read_bytes())
Z, Y = pd.DataFrame(RECORDED["covariates"]), RECORDED["responses"]


def test_a_saved_regression_answers_as_it_did():
    model = load(SAMPLES / "regression.v3.json")
    assert_allclose(model.predict(Z), RECORDED["predict"])
    assert_allclose(model.predict_interval(Z), RECORDED["predict_interval"])
    assert_allclose(model.log_density(Z, Y), RECORDED["log_density"])
    assert_allclose(model.table()["high"], RECORDED["high"])


def test_a_saved_logit_answers_as_it_did():
    model = load(SAMPLES / "weight_covariates.v3.json")
    assert_allclose(model.predict_weights(Z), RECORDED["predict_weights"])
    assert_allclose(model.score_samples(Y, covariates=Z), RECORDED["score_samples"])


@pytest.mark.parametrize("name", ["regression", "weight_covariates"])
def test_coefficients_that_do_not_match_the_covariates_are_refused(name, tmp_path):
    record = json.loads((SAMPLES / f"{name}.v3.json").read_bytes())
    holder = record["fitted"].get("weight_logit", record["fitted"])
    holder["coef"] = holder["intercept"]
    holder["coef"]["shape"] = [len(holder["coef"]["values"]), 1]
    (tmp_path / "model.json").write_text(json.dumps(record))
    with pytest.raises(ValueError, match="coef"):
        load(tmp_path / "model.json")
