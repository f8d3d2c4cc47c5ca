"""The factor-analytic structure."""

from numbers import Integral
from typing import Any

from mspe_dist._types import FloatArray

from ._base import BuiltIn, Structure, is_built_in
from ._uniquenesses import factor_step


class FactorAnalytic(BuiltIn):
    """A few factors and independent noise: Σ_g = Λ_g Λ_g′ + Ψ_g, with Ψ_g diagonal.

    The number of parameters grows with the number of columns and not with its square, and a
    component may have fewer rows than there are columns. The name ``"FA2"`` stands for
    ``FactorAnalytic(2)``.

    Parameters
    ----------
    n_factors : int
        The number q of columns of each Λ_g. With p columns of data, it must satisfy
        (p − q)² ≥ p + q, or there would be more parameters than a free matrix has.

    Notes
    -----
    The likelihood may be highest where the factors explain a column entirely (a Heywood case).
    So that the matrices stay nonsingular, an entry of Ψ_g is not lowered beyond a millionth of its
    column's variance in that component.

    Examples
    --------
    >>> structure = FactorAnalytic(2)
    >>> structure.name, structure.n_parameters(n_components=3, n_features=27)
    ('FA2', 240)
    """

    volume = "variable"
    n_factors: int

    def __init__(self, n_factors: int) -> None:
        if isinstance(n_factors, bool) or not isinstance(n_factors, Integral) or n_factors < 1:
            raise ValueError(f"n_factors is {n_factors!r}. Pass a whole number, 1 or more.")
        object.__setattr__(self, "n_factors", int(n_factors))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.n_factors})"

    @property
    def name(self) -> str:
        return f"FA{self.n_factors}" if is_built_in(self) else super().name

    def n_parameters(self, n_components: int, n_features: int) -> int:
        self._check_width(n_features)
        q = self.n_factors
        return n_components * (n_features * (q + 1) - q * (q - 1) // 2)

    def rows_needed(self, n_components: int, n_features: int) -> int:
        if not is_built_in(self):
            return Structure.rows_needed(self, n_components, n_features)
        return n_components * (self.n_factors + 2)

    def _solve(
        self, scatter: FloatArray, counts: FloatArray, current: FloatArray | None, memory: Any
    ) -> tuple[FloatArray, Any]:
        self._check_width(scatter.shape[1])
        return factor_step(scatter, counts, current, memory, self.n_factors)

    def _check_width(self, p: int) -> None:
        if _is_identified(self.n_factors, p):
            return
        most = sum(_is_identified(q, p) for q in range(1, p))
        remedy = f"Use n_factors={most} or fewer, or VVV." if most else "Use VVV."
        raise ValueError(
            f"{self.name} has too many factors for {p} column(s): q factors in p columns need "
            f"q < p and (p - q)^2 >= p + q. {remedy}"
        )


def _is_identified(q: int, p: int) -> bool:
    """Ledermann's bound."""
    return q < p and (p - q) ** 2 >= p + q
