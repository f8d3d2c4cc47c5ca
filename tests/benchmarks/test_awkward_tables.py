import numpy as np
import pytest
from hypothesis import example, given, settings

from benchmarks.awkward_tables import Case, case_numbers, make_case, outcome
from mixtures import MSPEMixture


@settings(max_examples=60)
@given(case_numbers)
@example(795725)  # The pooled scatter of its starts is singular to rounding.
def test_an_awkward_table_ends_in_a_valid_model_or_in_one_of_our_errors(number):
    assert outcome(make_case(number)).startswith(("valid model", "ValueError: "))


def test_most_awkward_tables_are_fitted():
    assert sum(outcome(make_case(number)).startswith("valid model") for number in range(40)) >= 28


def test_an_error_from_elsewhere_is_a_failure():
    class Careless(MSPEMixture):
        def fit(self, X, y=None, sample_weight=None):
            np.linalg.cholesky(X)

    with pytest.raises(np.linalg.LinAlgError):
        outcome(Case(Careless(), np.zeros((2, 2)), np.zeros(2), None))
