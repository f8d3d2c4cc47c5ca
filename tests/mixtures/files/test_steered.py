"""A saved `AutoMixture` with categories, hints, a merge and a split, and what it answered then."""

import json
import lzma
from pathlib import Path

import pandas as pd
from numpy.testing import assert_allclose

from mixtures import load

SAMPLES = Path(__file__).parent / "samples"


def test_a_steered_model_answers_as_it_did(tmp_path):
    recorded = json.loads((SAMPLES / "predictions-3-steered.json").read_bytes())
    path, table = tmp_path / "model.json", pd.DataFrame(recorded["table"])
    path.write_bytes(lzma.decompress((SAMPLES / "auto_mixture_steered.v3.json.xz").read_bytes()))
    model = load(path)
    assert model.predict(table).tolist() == recorded["predict"]
    assert model.with_grouping(1).predict(table).tolist() == recorded["other"]
    assert model.cluster_names_.tolist() == recorded["names"]
    assert_allclose(model.score_samples(table), recorded["score_samples"])
    assert "13 hints" in str(model.summary())
