import numpy as np
import pytest

from benchmarks.awkward_tables import Case, make_case, outcome
from mixtures import MSPEMixture


def test_awkward_tables_end_in_one_of_our_errors_or_mostly_in_a_valid_model():
    endings = [outcome(make_case(number, most_rows=40)) for number in range(24)]
    assert sum(ending.startswith("valid model") for ending in endings) >= 0.7 * len(endings)


def test_starts_whose_pooled_scatter_is_singular_to_rounding_end_soundly():
    case = make_case(795725, most_rows=300)._replace(hints=None, edits=())
    assert outcome(case).startswith(("valid model", "ValueError: "))


# A t law without a mean beside a category, and a row of no weight that is out of range.
@pytest.mark.parametrize("number", [152, 1244])
def test_a_case_that_once_failed_ends_in_a_valid_model(number):
    assert outcome(make_case(number)).startswith("valid model")


def test_an_error_from_elsewhere_is_a_failure():
    class Careless(MSPEMixture):
        def fit(self, X, y=None, sample_weight=None):
            np.linalg.cholesky(X)

    with pytest.raises(np.linalg.LinAlgError):
        outcome(Case(Careless(), np.zeros((2, 2)), np.zeros(2), None))
