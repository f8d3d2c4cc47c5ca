"""The arguments of an estimator that fits one model."""

from typing import Any

from mixtures._families.model import Model
from mixtures._families.registry import checked_name, family_of
from mixtures._input import settings
from mixtures.structures._guard import guarded


class ModelArguments:
    """`MSPEMixture` describes them."""

    def __init__(
        self,
        n_components: int = 1,
        *,
        structure: Any = "VVV",
        family: str = "mspe",
        beta: str | float = "variable",
        skew: bool = True,
        penalty: str | None = "auto",
        standardize: bool = False,
        noise: bool = False,
        init: Any = "emem",
        n_init: int = 10,
        tol: float = 0.005,
        max_iter: int = 500,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int | None = None,
        missing: str = "raise",
        kinds: Any = "continuous",
    ) -> None:
        self.n_components = n_components
        self.structure = structure
        self.family = family
        self.beta = beta
        self.skew = skew
        self.penalty = penalty
        self.standardize = standardize
        self.noise = noise
        self.init = init
        self.n_init = n_init
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.missing = missing
        self.kinds = kinds

    def _model(self) -> Model:
        return Model(
            settings.component_count(self.n_components),
            guarded(self.structure),
            family_of(
                checked_name(self.family),
                settings.shape_setting(self.beta),
                settings.flag(self.skew, "skew"),
            ),
            settings.flag(self.noise, "noise"),
        )
