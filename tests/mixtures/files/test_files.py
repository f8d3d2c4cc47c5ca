import gzip
import json
import os
import pickle
import re
import stat
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError

from mixtures import (
    AutoClassifier,
    AutoMixture,
    Mixture,
    MSPEClassifier,
    MSPEMixture,
    MSPESearch,
    UniformNoise,
    load,
)
from mixtures._files import text as _text
from mixtures._input import limits
from mixtures._records.values import ValueReader, write_value
from mixtures.structures import EEE, VVV, FactorAnalytic, Structure
from mspe_dist import FrozenMSPE, mpe, mspe, multivariate_skewnorm

SAMPLES = Path(__file__).parent / "samples"
KINDS = {
    "mixture": Mixture,
    "estimator": MSPEMixture,
    "own_structure": MSPEMixture,
    "search": MSPESearch,
    "classifier": MSPEClassifier,
}
LATER_KINDS = {
    "laws": Mixture,
    "families": MSPESearch,
    "kronecker": MSPEMixture,
    "weighted_classifier": MSPEClassifier,
    "auto_mixture": AutoMixture,
    "auto_classifier": AutoClassifier,
}
TRUTH = Mixture([mspe([0, 0], [[1, 0.3], [0.3, 2]], 0.8, [3, -1]), mpe([-6, 2], 1, 2)])
X, GROUPS = TRUTH.draw(120, 0)
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX links and permissions")


class Spherical(Structure):
    def n_parameters(self, n_components, n_features):
        return n_components

    def estimate(self, scatter, counts, current):
        dim = scatter.shape[1]
        return (np.trace(scatter, axis1=1, axis2=2) / counts / dim)[:, None, None] * np.eye(dim)


def assert_same(a, b):
    """Equal in type, dtype and every bit."""
    assert type(a) is type(b)
    if isinstance(a, np.ndarray | np.generic | float):
        a, b = np.asarray(a), np.asarray(b)
        assert (a.dtype, a.shape) == (b.dtype, b.shape)
        if a.dtype == object:
            assert_same(a.tolist(), b.tolist())
        else:
            assert a.tobytes() == b.tobytes()
    elif isinstance(a, dict):
        assert_same(sorted(a.items()), sorted(b.items()))
    elif isinstance(a, list | tuple):
        for pair in zip(a, b, strict=True):
            assert_same(*pair)
    elif isinstance(a, BaseEstimator):
        assert_same(vars(a), vars(b))
    elif isinstance(a, Mixture | FrozenMSPE | UniformNoise):
        assert_same(a.__reduce__()[1], b.__reduce__()[1])
    elif isinstance(a, np.random.Generator | np.random.RandomState):
        assert_array_equal(a.standard_normal(700), b.standard_normal(700))
    else:
        assert a == b


@pytest.fixture
def path(tmp_path):
    return tmp_path / "модель.json"


def reloaded(model, path):
    model.save(path)
    return load(path)


def through_json(value):
    return ValueReader().read(_text.from_bytes(_text.to_bytes({"v": write_value(value)}))["v"])


def sample(name):
    return json.loads((SAMPLES / f"{name}.v1.json").read_bytes())


def assert_refused(path, content, cause):
    path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    with pytest.raises(ValueError, match=f"{re.escape(str(path))}.*{cause}"):
        load(path)


def test_a_nested_mixture_comes_back_with_each_family_and_seed(path):
    inner = Mixture([multivariate_skewnorm([1, 2], 3, [0.1, 0], seed=5), mspe([0, 1 / 3])])
    mixture = Mixture([TRUTH, inner, UniformNoise(-9, [9, 8])], np.float32([0.6, 0.3, 0.1]))
    assert_same(reloaded(mixture, path), mixture)


@pytest.mark.parametrize(
    "model",
    [
        MSPEMixture(2, noise=True, random_state=np.random.default_rng(0)),
        MSPEMixture(np.int32(2), structure=EEE, beta=np.float32(1.1), init=GROUPS, tol=1),
        MSPEMixture(2, structure=VVV(), init=TRUTH, random_state=np.random.RandomState(1)),
        MSPEMixture(2, init=np.eye(2)[GROUPS].tolist(), skew=np.False_),
        MSPESearch(range(1, 6), structures=["EII", VVV], beta=np.array([1, 2.5]), random_state=0),
        MSPEClassifier.paper(structures=("EII",), random_state=0),
    ],
    ids=lambda model: type(model).__name__,
)
def test_an_estimator_comes_back_to_the_last_bit(model, path):
    frame = pd.DataFrame(X, columns=['größe "\\', "体重\n🙂"])
    model = clone(model).fit(frame, GROUPS, sample_weight=np.linspace(0.5, 2, len(X)))
    loaded = reloaded(model, path)
    if type(model) is MSPEMixture:  # Version 1 has no key for it, and a search has it in results_.
        assert np.isnan(loaded.entropy_)
        del model.entropy_
    assert_same(loaded, model)
    assert_same(loaded.predict_proba(frame), model.predict_proba(frame))
    assert str(loaded.summary()) == str(model.summary())


@pytest.mark.parametrize(
    "classes",
    [
        np.array(["кошка", "قطة"]),
        np.array(["a\0", "\udc80" + "b" * 300], dtype=object),
        np.array([b"\xff", b"a"]),
        np.array([False, True]),
        np.array([10, 2**64 - 1], dtype=np.uint64),
        np.array([1, 10**30], dtype=object),
        np.array([10, 20], dtype=np.float32),
    ],
    ids=lambda classes: str(classes.dtype),
)
def test_class_labels_keep_their_values_and_dtype(classes, path):
    model = MSPEClassifier(structures="EII", beta=1, skew=False).fit(X, classes[GROUPS])
    loaded = reloaded(model, path)
    assert_same(loaded.transduction_, classes[GROUPS])
    assert_same(loaded.predict(X), model.predict(X))


@given(hnp.arrays(hnp.integer_dtypes() | hnp.boolean_dtypes(), hnp.array_shapes(min_side=0)))
def test_arrays_of_whole_numbers_come_back(array):
    assert_same(through_json(array), array)


@given(st.lists(st.floats(allow_nan=False) | st.integers() | st.text() | st.binary()))
def test_plain_values_come_back(values):
    assert_same(through_json(values), values)


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8", ">f8"])
def test_the_extremes_of_floats_come_back(dtype):
    info = np.finfo(dtype)
    values = [-0.0, np.nan, -np.nan, np.inf, -np.inf, info.max, info.smallest_subnormal, 1 / 3]
    assert_same(through_json(np.array(values, dtype)), np.array(values, dtype))


@pytest.mark.parametrize("bits", ["MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64"])
@pytest.mark.parametrize("kind", [np.random.Generator, np.random.RandomState])
def test_a_source_of_randomness_carries_on_its_stream(kind, bits):
    source = kind(getattr(np.random, bits)(0))
    source.standard_normal(3)
    assert_same(through_json(source), source)


@pytest.mark.parametrize("value", [FactorAnalytic(3), FactorAnalytic, {1, 2}, range(9, 0, -2)])
def test_other_arguments_come_back(value):
    assert_same(through_json(value), value)


def test_a_model_with_a_seed_beyond_32_bits_draws_the_same_rows_after_loading(path):
    model = MSPEMixture(random_state=2**63).fit(X)
    assert_same(reloaded(model, path).sample(3), model.sample(3))


def test_a_pandas_start_comes_back_as_an_array(path):
    labels = np.array(["a", "b"], dtype=object)[GROUPS]
    model = MSPEMixture(2, init=pd.Series(labels, dtype="category")).fit(X)
    assert_same(reloaded(model, path).init, labels)


def test_a_file_is_strict_json_in_utf8_though_results_hold_nan(path):
    frame = pd.DataFrame(X[:12], columns=["体重", "b"])
    search = MSPESearch([1, 9], structures="VVV", beta=1, skew=False).fit(frame)
    assert np.isnan(search.results_["bic"]).any()
    search.results_["rank"] = np.arange(2)
    assert_same(reloaded(search, path).results_, search.results_)
    text = path.read_bytes().decode("utf-8")
    assert json.loads(text, parse_constant=pytest.fail)["format_version"] == 1
    assert "体重" in text


@pytest.mark.parametrize("name", KINDS)
def test_version_1_files_give_their_recorded_predictions(name):
    expected = json.loads((SAMPLES / "predictions.json").read_bytes())
    model, x = load(SAMPLES / f"{name}.v1.json"), expected["x"]
    if hasattr(model, "feature_names_in_"):
        x = pd.DataFrame(x, columns=["größe", "体重"])
    assert type(model) is KINDS[name]
    assert model.predict(x).tolist() == expected[name]["predict"]
    scores = model.logpdf(x) if name == "mixture" else model.score_samples(x)
    assert_allclose(scores, expected[name]["log_density"], rtol=1e-12)


@pytest.mark.parametrize("name", LATER_KINDS)
def test_version_2_files_give_their_recorded_predictions(name):
    expected = json.loads((SAMPLES / "predictions-2.json").read_bytes())[name]
    model, x = load(SAMPLES / f"{name}.v2.json"), np.array(expected["x"], dtype=float)
    assert type(model) is LATER_KINDS[name]
    assert model.predict(x).tolist() == expected["predict"]
    assert_allclose(model.predict_proba(x), expected["probabilities"], atol=1e-8)
    scores = model.logpdf(x) if name == "laws" else model.score_samples(x)
    assert_allclose(scores, expected["log_density"], rtol=1e-8)


def test_a_file_written_from_the_documented_format_is_the_law_that_it_describes(path):
    law = {"type": "skewnorm", "mu": [1], "Sigma": [[4]], "psi": [3]}
    distribution = {"type": "mixture", "weights": [1], "components": [law]}
    path.write_text(json.dumps(sample("mixture") | {"distribution": distribution}))
    assert_allclose(load(path).logpdf([0, 2]), stats.skewnorm(3, 1, 2).logpdf([0, 2]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_file_that_an_editor_saved_again_loads(encoding, path):
    original = SAMPLES / "classifier.v1.json"
    path.write_bytes(original.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert_same(load(path), load(original))


def test_an_argument_that_the_file_lacks_has_its_default(path):
    document = sample("search")
    del document["parameters"]["structures"]
    path.write_text(json.dumps(document))
    assert load(path).structures is None


@pytest.mark.parametrize(
    "model",
    [
        MSPEMixture(2, structure=Spherical(), random_state=0),
        MSPEMixture(2, structure=Spherical, random_state=0),
        MSPESearch(2, structures=[Spherical()], beta=1, random_state=0),
    ],
)
def test_an_own_structure_loads_by_name_and_says_why_it_cannot_be_refitted(model, path):
    model = clone(model).fit(X)
    loaded = pickle.loads(pickle.dumps(reloaded(reloaded(model, path), path)))
    assert_same(loaded.predict_proba(X), model.predict_proba(X))
    assert "Spherical" in str(loaded.summary())
    with pytest.raises(ValueError, match=r"'Spherical'.*not its code.*set_params"):
        clone(loaded).fit(X)
    name = "structures" if isinstance(model, MSPESearch) else "structure"
    assert_same(loaded.set_params(**{name: Spherical()}).fit(X).mu_, model.mu_)


def test_a_file_cut_short_anywhere_says_so(path):
    data = (SAMPLES / "classifier.v1.json").read_bytes().rstrip()
    for length in [*range(1, 900), *range(900, len(data), 13), len(data) - 1]:
        assert_refused(path, data[:length], "cut short")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b" \n", "empty"),
        (b"a,b\n1,2\n", "not valid JSON"),
        (b'{"a": 1}{"b": 2}', "not valid JSON"),
        (b'{"a": "gr\xf6\xdfe"}', "not UTF-8"),
        (b'{"a": NaN}', "NaN"),
        (b'{"a": 1, "a": 2}', "duplicate key 'a'"),
        (b"[" * 200_000, "nested too deeply"),
        (pickle.dumps(TRUTH), "pickle"),
        (gzip.compress(b"{}"), "gzip"),
        ([1, 2], "not a model file"),
        ({"format_version": 1}, "not a model file"),
        ({"format": "mspe-dist", "format_version": 99}, "newer.*Upgrade"),
        ({"format": "mspe-dist", "format_version": True}, "must be 1"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_model_is_refused_with_the_cause(content, cause, path):
    assert_refused(path, content, cause)


LAW = "fitted/distribution_/components/0"


@pytest.mark.parametrize(
    ("name", "place", "value", "cause"),
    [
        ("estimator", f"{LAW}/Sigma", [[1, 2], [2, 1]], "components/0: Sigma is indefinite"),
        ("estimator", f"{LAW}/Sigma", [1, 1], r"Sigma.*shape must be \(2, 2\)"),
        ("estimator", f"{LAW}/psi", [1, 2, 3], "psi.*shape"),
        ("estimator", f"{LAW}/mu/0", "1.5", "mu.*float64 is needed"),
        ("estimator", f"{LAW}/mu/0", 10**400, "too large"),
        ("estimator", f"{LAW}/beta", 1e-9, "beta is 1e-09"),
        ("estimator", f"{LAW}/type", "mpe", "'psi' is unknown"),
        ("estimator", "fitted/distribution_/weights", [1, 1, 1], "weights sum to 3"),
        ("estimator", "fitted/n_features_in_", 3, "dimension, 2"),
        ("estimator", "fitted/labels_/values/0", 2, "from -1 to 1"),
        ("estimator", "fitted/labels_/shape", [10**9], "shape"),
        ("estimator", "fitted/predict", 1, "'predict' is unknown"),
        ("estimator", "kind", "os.system", "kind is 'os.system'"),
        ("estimator", "parameters/structure/name", "os.system", "Unknown structure"),
        ("estimator", "parameters/tol", json.loads("[" * 40 + "]" * 40), "nested too deeply"),
        ("estimator", "parameters/random_state/state/state/inc", 0, "not a state"),
        ("own_structure", "parameters/random_state/state/state/pos", 10**6, "not a state"),
        ("own_structure", "parameters/random_state/state/state/key", [0] * 624, "not a state"),
        ("search", "fitted/best_index_", 99, "a row of results_"),
        ("search", "fitted/results_/bic", None, "results_/bic"),
        ("classifier", "fitted/classes_/values", ["a", "a"], "distinct"),
        ("classifier", "fitted/classes_/dtype", "U1", "too large for the type"),
        ("classifier", "fitted/transduction_/dtype", "U9999999", "too large to hold"),
        ("classifier", "fitted/transduction_/values/0", "?", "among classes_"),
        ("mixture", "distribution/components", [{}] * 1001, "limit is 1,000"),
        ("mixture", "distribution/components/0/mu", [0] * 2001, "limit is 2,000"),
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else "",
)
def test_a_damaged_model_is_refused_with_the_place_and_the_cause(name, place, value, cause, path):
    node = document = sample(name)
    *keys, last = (int(key) if key.isdigit() else key for key in place.split("/"))
    for key in keys:
        node = node[key]
    node[last] = value
    assert_refused(path, document, cause)


def test_mixtures_load_up_to_the_limit_of_nesting_and_no_further(path):
    mixture = TRUTH
    for _ in range(limits.MAX_NESTING - 1):
        mixture = Mixture([mixture])
    assert_same(reloaded(mixture, path), mixture)
    document = json.loads(path.read_bytes())
    outer = {"type": "mixture", "weights": [1], "components": [document["distribution"]]}
    assert_refused(path, document | {"distribution": outer}, "limit is 32")


def test_a_file_beyond_the_size_limit_is_neither_written_nor_read(path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 100)
    with pytest.raises(ValueError, match="too large"):
        TRUTH.save(path)
    assert not path.exists()
    assert_refused(path, sample("mixture"), "too large.*100")


def test_a_missing_file_or_folder_is_the_systems_error_with_the_callers_path(path):
    with pytest.raises(FileNotFoundError):
        load(path)
    with pytest.raises(FileNotFoundError) as error:
        TRUTH.save(path / "inner.json")
    assert error.value.filename == str(path / "inner.json")
    with pytest.raises(IsADirectoryError):
        TRUTH.save(path.parent)
    with pytest.raises(ValueError, match="must name a file"):
        load(0)


def test_what_a_file_cannot_hold_is_refused_and_the_old_file_stays(path):
    class Tuned(MSPEMixture):
        pass

    TRUTH.save(path)
    with pytest.raises(ValueError, match=r"components/1/components/0.*SciPy.*mpe\(mean, cov\)"):
        Mixture([mpe(0), Mixture([stats.norm()])]).save(path)
    with pytest.raises(ValueError, match="Tuned is a subclass"):
        Tuned().fit(X).save(path)
    with pytest.raises(ValueError, match=r"parameters/init.*cannot be saved"):
        MSPEMixture().fit(X).set_params(init=object()).save(path)
    with pytest.raises(ValueError, match="parameters/tol"):
        MSPEMixture().fit(X).set_params(tol=-1).save(path)
    with pytest.raises(NotFittedError):
        MSPEMixture().save(path)
    assert_same(load(path), TRUTH)


@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize("error", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_save_that_fails_midway_leaves_the_old_file_and_nothing_else(
    step, error, path, monkeypatch
):
    def fail(*arguments):
        raise error

    TRUTH.save(path)
    monkeypatch.setattr(os, step, fail)
    with pytest.raises(type(error)):
        Mixture([mpe(0)]).save(path)
    assert list(path.parent.iterdir()) == [path]
    assert_same(load(path), TRUTH)


@posix
def test_a_new_file_has_ordinary_permissions_and_an_old_one_keeps_its_own(path):
    plain = path.with_name("plain")
    plain.touch()
    TRUTH.save(path)
    assert path.stat().st_mode == plain.stat().st_mode
    path.chmod(0o640)
    TRUTH.save(path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o640


@posix
def test_saving_goes_through_a_link_and_never_replaces_a_pipe(path):
    link, pipe = path.with_name("link"), path.with_name("pipe")
    link.symlink_to(path)
    TRUTH.save(link)
    assert link.is_symlink()
    assert_same(load(path), TRUTH)
    os.mkfifo(pipe)
    with pytest.raises(ValueError, match="pipe"):
        TRUTH.save(pipe)
    assert pipe.is_fifo()
