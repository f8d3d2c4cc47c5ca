"""A user's structure, with just its two methods, in every estimator."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from mixtures import Mixture, MSPEClassifier, MSPEMixture, MSPESearch
from mixtures.structures import Structure
from mspe_dist import mspe


class Pooled(Structure):
    """EEE, which says nothing about its volume."""

    def n_parameters(self, n_components, n_features):
        return n_features * (n_features + 1) // 2

    def estimate(self, scatter, counts, current):
        return np.array([scatter.sum(axis=0) / counts.sum()] * len(counts))


class EqualVolume(Pooled):
    volume = "equal"


class Lists(Pooled):
    def estimate(self, scatter, counts, current):
        return super().estimate(scatter, counts, current).tolist()


class Broadcast(Pooled):
    def estimate(self, scatter, counts, current):
        return np.broadcast_to(scatter.sum(axis=0) / counts.sum(), scatter.shape)


class ReadOnly(Pooled):
    def estimate(self, scatter, counts, current):
        Sigma = super().estimate(scatter, counts, current)
        Sigma.flags.writeable = False
        return Sigma


class InPlace(Pooled):
    def estimate(self, scatter, counts, current):
        scatter[:] = scatter.sum(axis=0) / counts.sum()
        counts[:] = 0
        if current is None:
            return scatter
        current[:] = scatter
        return current


class OneBuffer(Pooled):
    def estimate(self, scatter, counts, current):
        buffer = vars(self).setdefault(f"buffer{len(counts)}", np.empty_like(scatter))
        buffer[:] = super().estimate(scatter, counts, current)
        return buffer


@dataclass
class Unhashable(Pooled):
    note: object = None


@dataclass(frozen=True)
class HoldsAnArray(Pooled):
    mask: object


KINDS = [
    *(kind() for kind in (Pooled, EqualVolume, Lists, Broadcast, ReadOnly, InPlace, OneBuffer)),
    Unhashable(),
    HoldsAnArray(np.ones(2)),
]


def groups(beta):
    Sigma = [[2, 1], [1, 1]]
    gap = 5 * np.sqrt(mspe([0, 0], Sigma, beta).cov()[0, 0])
    laws = [mspe([0, 0], Sigma, beta, [1, 0]), mspe([gap, -gap], Sigma, beta, [0, -1])]
    return Mixture(laws).draw(400, random_state=0)


def estimators(structure, beta, **settings):
    settings = {"beta": beta, "skew": True, "n_init": 2, "random_state": 0, **settings}
    return [
        MSPEMixture(2, structure=structure, **settings),
        MSPESearch([1, 2], structures=[structure, "EII"], **settings),
        MSPEClassifier(structures=structure, **settings),
    ]


def assert_fits_as_eee(structure, beta, setting, **settings):
    x, labels = groups(beta)
    y = np.where(np.arange(len(x)) % 4, -1, labels)
    pairs = (estimators(given, setting, **settings) for given in (structure, "EEE"))
    for own, built_in in zip(*pairs, strict=True):
        own.fit(x, y)
        built_in.fit(x, y)
        assert own.history_[-1] == pytest.approx(built_in.history_[-1], abs=0.1)
        assert own.n_parameters_ == built_in.n_parameters_
        assert_array_equal(own.Sigma_[0], own.Sigma_[1])
        assert (np.diff(own.history_) >= 0).all()


@pytest.mark.parametrize("beta", [0.3, 0.6, 1, 3, 10])
@pytest.mark.parametrize("setting", ["fixed", "variable"])
@pytest.mark.parametrize("structure", [Pooled(), EqualVolume()], ids=lambda kind: kind.name)
def test_two_methods_serve_every_shape(structure, setting, beta):
    assert_fits_as_eee(structure, beta, beta if setting == "fixed" else setting)


@pytest.mark.parametrize("structure", KINDS[2:], ids=lambda kind: kind.name)
def test_a_structure_may_be_written_in_any_style(structure):
    assert_fits_as_eee(structure, 3, "equal")


def test_fixed_matrices_stay_fixed():
    class Known(Structure):
        def n_parameters(self, n_components, n_features):
            return 0

        def estimate(self, scatter, counts, current):
            return [[[2, 1], [1, 1]]] * len(counts)

    for beta in (0.3, 3):
        x, _ = groups(beta)
        for setting in (beta, "variable"):
            model = MSPEMixture(2, structure=Known, beta=setting, random_state=0).fit(x)
            assert_array_equal(model.Sigma_, [[[2, 1], [1, 1]]] * 2)
            assert_allclose(model.beta_, beta, rtol=0.3)
        # They stay also where the data would like others.
        model = MSPEMixture(2, structure=Known, beta=beta, random_state=0).fit(x / 2)
        assert_array_equal(model.Sigma_, [[[2, 1], [1, 1]]] * 2)


def test_a_structure_survives_clones_and_pickles():
    x, _ = groups(1)
    structures = [HoldsAnArray(np.ones(2)), HoldsAnArray(np.zeros(2)), Unhashable()]
    search = MSPESearch([1, 2], structures=structures, beta=1, n_init=2, random_state=0).fit(x)
    assert search.results_["structure"].tolist().count("HoldsAnArray") == 8
    copy = clone(pickle.loads(pickle.dumps(search))).fit(x)
    assert_array_equal(copy.results_["bic"], search.results_["bic"])


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"estimate": lambda self, scatter, *_: scatter[0]}, r"shape \(2, 2\)"),
        ({"estimate": lambda self, scatter, *_: None}, "Faulty returned"),
        ({"estimate": lambda self, scatter, *_: scatter * [1, 2]}, "not symmetric"),
        ({"estimate": lambda self, scatter, *_: -abs(scatter)}, "degenerated"),
        ({"estimate": lambda self, scatter, *_: np.nan * scatter}, "degenerated"),
        ({"n_parameters": lambda self, *_: None}, "n_parameters"),
        ({"n_parameters": lambda self, *_: -1}, "n_parameters"),
        ({"volume": "free"}, "volume is 'free'"),
    ],
)
def test_a_faulty_structure_is_told_its_fault(members, message):
    with pytest.raises(ValueError, match=message):
        MSPEMixture(2, structure=type("Faulty", (Pooled,), members)).fit(groups(1)[0])
