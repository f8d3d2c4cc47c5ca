import itertools

import pytest
from scipy import stats

from mixtures._input.limits import check_size
from mixtures._mixture import Mixture


@pytest.mark.parametrize(
    ("within", "beyond", "message"),
    [
        ((1, 2000), (1, 2001), "2,001 features, but the limit is 2,000"),
        ((1000, 200), (1001, 2), "1,001 components, but the limit is 1,000"),
        ((12, 2000), (13, 2000), "at most 12 components, or at most 1,961 features"),
    ],
)
def test_a_size_is_refused_just_past_its_limit(within, beyond, message):
    check_size(*within)
    with pytest.raises(ValueError, match=message):
        check_size(*beyond)


def test_mixtures_nest_32_deep_and_no_deeper():
    law = stats.norm()
    for _ in range(32):
        law = Mixture([law])
    assert law.logpdf(1) == pytest.approx(stats.norm.logpdf(1))
    with pytest.raises(ValueError, match="nested 33 deep"):
        Mixture([law])


def test_components_of_nested_mixtures_count_towards_the_limit():
    law = stats.norm()
    for _ in range(9):
        law = Mixture([law, law])
    with pytest.raises(ValueError, match="1,024 components"):
        Mixture([law, law])


def test_an_endless_supply_of_components_is_refused():
    with pytest.raises(ValueError, match="limit is 1,000"):
        Mixture(itertools.repeat(stats.norm()))
