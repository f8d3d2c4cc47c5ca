"""What `MSPESearch` and `MSPEClassifier` share: fit a family, tabulate it, and keep the best."""

from collections import Counter
from itertools import product, starmap
from typing import Any

import numpy as np

from mixtures._data.prepared import Preparation, prepared
from mixtures._data.source import as_rows
from mixtures._families.discrete.family import LATENT
from mixtures._families.model import Model
from mixtures._families.power_exponential.wide import is_compact_quicker
from mixtures._families.registry import checked_name, family_of
from mixtures._input import settings
from mixtures._input.limits import check_candidates, check_size
from mixtures._records.estimators import FITTED
from mixtures._selection.criteria import CRITERIA, criteria
from mixtures._selection.model_search import Outcome, Plan, run_search
from mixtures._starts.diagnostics import accept, advice, check_classes, check_piles
from mixtures._starts.screening import is_wide
from mixtures._starts.sharpening import sharpened
from mixtures.structures._guard import as_argument, guarded
from mixtures.structures._registry import ALL_STRUCTURES, PAPER_STRUCTURES
from mspe_dist._types import IntArray

from .base import MixtureEstimator
from .mixture import MSPEMixture
from .progress import progress_bar

# For tables with too few rows for full matrices. A search takes more factors while it gains, but
# not so many that they cost as much as full matrices.
_N_FACTORS = (1, 2, 4, 8, 16)

PAPER_PROTOCOL = {
    "structures": PAPER_STRUCTURES,
    "beta": ("equal", "variable"),
    "skew": True,
    "criterion": "bic",
    "penalty": None,
    "prune": False,
    "tol": 0.005,
}


class SearchingEstimator(MixtureEstimator):
    """The base of the estimators that choose their model."""

    structures: Any
    family: Any
    beta: Any
    skew: Any
    criterion: str
    penalty: str | None
    standardize: bool
    prune: bool
    n_init: int
    tol: float
    max_iter: int
    verbose: int | None

    def _search(
        self,
        table: Any,
        names: Any,
        sample_weight: Any,
        sizes: list[int],
        labels: IntArray | None,
        noise: bool,
    ) -> None:
        """Set `results_`, `best_estimator_` and the attributes of the best fit."""
        if not (isinstance(self.criterion, str) and self.criterion in CRITERIA):
            raise ValueError(f"criterion is {self.criterion!r}, but must be one of {CRITERIA}.")
        check_size(max(sizes), table.shape[1])
        models = self._models(sizes, table.shape[0], len(self._schema_.continuous), noise)
        control = settings.control(self.n_init, self.tol, self.max_iter)
        seed = settings.seed(self.random_state)
        rows = as_rows(table, sample_weight, labels, self.n_jobs, self._schema_)
        models = [model.beside(rows.split) for model in models]
        how = Preparation.of(self, max(sizes), noise, names)
        progress = progress_bar(self.verbose, len(models), " models")
        with progress as bar, prepared(rows, how, seed) as data:
            structures = list({id(model.structure): model.structure for model in models}.values())
            prune = settings.flag(self.prune, "prune") and rows.dim > 0
            plan = Plan(data, structures, control, seed, self.criterion, prune, len(sizes) > 1)
            outcome = run_search(plan, models, self.n_jobs, bar.update)
            fits, values = outcome.fits, outcome.values
            index = int(np.argmin(np.where([fit.ok for fit in fits], values, np.inf)))
            gem = fits[index].model.gem(data, data.rows)
            best = fits[index] = sharpened(gem, fits[index], control)
            if not best.ok:
                reasons = Counter(fit.status for fit in fits).most_common(3)
                listed = "; ".join(f"{reason} ({count})" for reason, count in reasons)
                raise ValueError(
                    f"None of the {len(fits)} models could be fitted: {listed}. "
                    + advice(data, models)
                )
            accept(best, data, control)
            if labels is not None:
                check_classes(best, data)
            elif len(sizes) > 1:
                check_piles(best, data)
            self.results_ = _tabulate(plan, outcome)
            self.best_index_ = index
            self.best_estimator_ = self._single(best.model, seed)
            self.best_estimator_._adopt(best, data, table, renumber=labels is None)
        self._note_extent(table, sample_weight)
        if self._extent_ is not None:
            self.best_estimator_._extent_ = self._extent_
        for name in FITTED:
            setattr(self, name, getattr(self.best_estimator_, name))

    def _models(self, sizes: list[int], n_rows: int, dim: int, noise: bool) -> list[Model]:
        named = self.structures
        if named is None:
            factors = _N_FACTORS if is_wide(n_rows, dim) else ()
            named = [*ALL_STRUCTURES, *(f"FA{k}" for k in factors if is_compact_quicker(dim, k))]
        structures = settings.one_or_many(named, guarded, "structures")
        shapes = settings.one_or_many(self.beta, settings.shape_setting, "beta")
        skews = settings.one_or_many(self.skew, lambda skew: settings.flag(skew, "skew"), "skew")
        names = settings.one_or_many(self.family, checked_name, "family")
        families = list(dict.fromkeys(starmap(family_of, product(names, shapes, skews))))
        check_candidates(len(sizes) * len(structures) * len(families))
        if not dim:
            return [Model(size, structures[0], LATENT, noise) for size in sorted(sizes)]
        for structure in structures:
            structure.n_parameters(1, dim)  # A structure may refuse this many columns.
        return [
            Model(size, structure, family, noise)
            for size, structure, family in product(sorted(sizes), structures, families)
            if family.has_scale or structure is structures[0]
        ]

    def _single(self, model: Model, seed: int) -> MSPEMixture:
        """The estimator of one model, with this one's settings and columns."""
        shared = ("penalty", "standardize", "n_init", "tol", "max_iter", "n_jobs", "verbose")
        single = MSPEMixture(
            model.n_components,
            structure=as_argument(model.structure),
            **model.family.arguments(),
            noise=model.noise,
            missing=self.missing,
            kinds=self.kinds,
            random_state=None if self.random_state is None else seed,
            **{name: getattr(self, name) for name in shared},
        )
        for name in ("n_features_in_", "feature_names_in_", "_schema_"):
            if hasattr(self, name):
                setattr(single, name, getattr(self, name))
        return single


def _column(scores: list[dict[str, float]], criterion: str) -> Any:
    return np.array([score[criterion] for score in scores])


def _tabulate(plan: Plan, outcome: Outcome) -> dict[str, Any]:
    rows, (fits, values, surplus) = plan.data.rows, outcome
    has_surplus = np.array([surplus is not None and fit.model is surplus.model for fit in fits])
    scores = [criteria(fit, rows.dim, rows.total_weight) for fit in fits]
    return {
        "n_components": np.array([fit.model.n_components for fit in fits]),
        "structure": np.array(
            [fit.model.structure.name * bool(rows.dim) for fit in fits], dtype=object
        ),
        "family": np.array([fit.model.family.name for fit in fits], dtype=object),
        "beta": np.array([fit.model.family.arguments().get("beta") for fit in fits], dtype=object),
        "skew": np.array([fit.model.skew for fit in fits]),
        "log_likelihood": np.array([fit.log_likelihood for fit in fits]),
        "n_parameters": np.array([fit.model.n_parameters(rows.dim) for fit in fits]),
        "bic": _column(scores, "bic"),
        "icl": _column(scores, "icl"),
        "aic": _column(scores, "aic"),
        "sabic": _column(scores, "sabic"),
        "entropy": np.array([fit.certainty for fit in fits]),
        "criterion": values if plan.criterion == "auto" else _column(scores, plan.criterion),
        "surplus_components": has_surplus * (surplus.n_components if surplus else 0),
        "surplus_gain": np.where(has_surplus, surplus.gain if surplus else 0.0, np.nan),
        "n_iter": np.array([len(fit.history) for fit in fits]),
        "converged": np.array([fit.converged for fit in fits]),
        "status": np.array([fit.status for fit in fits], dtype=object),
    }
