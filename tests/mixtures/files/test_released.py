"""What earlier releases wrote and promised. The samples and their answers come from 9ae1a88."""

import inspect
import json
import lzma
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mixtures import load

SAMPLES = Path(__file__).parent / "samples"
RECORDED = json.loads(lzma.decompress((SAMPLES / "predictions-2-compressed.json.xz").read_bytes()))
INTERFACE = json.loads((SAMPLES / "interface.json").read_bytes())


@pytest.fixture(params=RECORDED)
def sample(request, tmp_path):
    path = tmp_path / "model.json"
    path.write_bytes(lzma.decompress((SAMPLES / f"{request.param}.v2.json.xz").read_bytes()))
    return path, RECORDED[request.param]


@pytest.mark.filterwarnings("ignore:1 of 14 rows lies far from every group")
def test_a_version_2_model_is_whole_and_predicts_as_it_did(sample):
    path, expected = sample
    model, rows = load(path), np.array(expected["rows"], dtype=float)
    if hasattr(model, "feature_names_in_"):
        rows = pd.DataFrame(rows, columns=model.feature_names_in_)
    assert model.predict(rows).tolist() == expected["predict"]
    assert_allclose(model.predict_proba(rows), expected["predict_proba"], atol=1e-9)
    assert_allclose(model.score_samples(rows), expected["score_samples"], rtol=1e-9)
    for name, value in expected["attributes"].items():
        np.testing.assert_equal(np.asarray(getattr(model, name)).tolist(), value)
    for name, column in expected.get("alternatives", {}).items():
        assert model.alternatives_[name].tolist() == column
    for size, labels in expected.get("with_clusters", {}).items():
        assert model.with_clusters(int(size)).predict(rows).tolist() == labels
    assert type(model).__name__ in model.summary()


def test_a_version_2_model_is_saved_again_as_the_same_version_2_file(sample):
    path, _ = sample
    before = json.loads(path.read_bytes())
    load(path).save(path)
    assert json.loads(path.read_bytes()) == before


@pytest.mark.parametrize("owner", INTERFACE)
def test_released_names_keep_their_arguments_in_order(owner):
    module, _, name = owner.rpartition(".")
    public = getattr(import_module(module), name)
    assert name in import_module(module).__all__
    for member, arguments in INTERFACE[owner].items():
        found = getattr(public, member) if member else public
        if arguments is not None:
            released = arguments.split()
            assert list(inspect.signature(found).parameters)[: len(released)] == released
