"""Saved models of tables with every kind of column keep opening."""

import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mixtures import load

SAMPLES = Path(__file__).parent / "samples"
RECORDED = json.loads((SAMPLES / "predictions-3-kinds.json").read_bytes())
ROWS = pd.DataFrame(RECORDED.pop("rows")).astype({"when": "M8[s]"})


@pytest.mark.parametrize("name", RECORDED)
def test_a_saved_sample_has_its_kinds_and_predicts_as_it_did(name):
    model, expected = load(SAMPLES / f"{name}.v3.json"), RECORDED[name]
    assert model.kinds_ == expected["kinds"]
    assert model.levels_["size"] == list("SMLX")
    rows = ROWS[list(model.kinds_)]
    assert_allclose(model.predict_proba(rows), expected["predict_proba"], atol=1e-9)
    assert_allclose(model.score_samples(rows), expected["score_samples"], rtol=1e-9)
    assert "What each column was taken for" in model.summary()
