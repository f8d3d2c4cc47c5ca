"""Only what predicts is needed in a file, and each key has the version that brought it."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mixtures import load

SAMPLES = Path(__file__).parent / "samples"


def edited(name, path, edit):
    document = json.loads((SAMPLES / f"{name}.v2.json").read_bytes())
    edit(document["fitted"])
    path.write_text(json.dumps(document))
    return load(path)


def keep_the_laws(fitted):
    del fitted["treatment"]
    fitted["answers"] = [{"distribution": answer["distribution"]} for answer in fitted["answers"]]


def keep_the_sharpness(fitted):
    fitted["findings"] = {"sharpness": fitted["findings"]["sharpness"]}


@pytest.mark.parametrize(
    ("name", "edit"), [("auto_mixture", keep_the_laws), ("auto_classifier", keep_the_sharpness)]
)
def test_a_model_without_what_is_only_reported_predicts_summarises_and_saves(name, edit, tmp_path):
    whole, bare = load(SAMPLES / f"{name}.v2.json"), edited(name, tmp_path / "a.json", edit)
    x = whole.sample(20, random_state=0)[0]
    bare.save(tmp_path / "b.json")
    assert_array_equal(load(tmp_path / "b.json").predict_proba(x), whole.predict_proba(x))
    assert_array_equal(bare.powers_, whole.powers_)
    assert type(whole).__name__ in bare.summary()


def test_the_calibrations_bend_is_read_from_the_file_and_takes_version_3(tmp_path):
    path = tmp_path / "model.json"
    model = edited("auto_classifier", path, lambda f: f["findings"].update(bend=2, sharpness=0.5))
    x = model.sample(20, random_state=0)[0]
    plain = np.column_stack([law.logpdf(x) for law in model.distribution_.components])
    plain += np.log(model.weights_)
    odds = 1 / (1 + (plain.max(axis=1, keepdims=True) - plain) / 2)
    assert_allclose(model.predict_proba(x), odds / odds.sum(axis=1, keepdims=True))
    model.save(path)
    assert json.loads(path.read_bytes())["format_version"] == 3
