import pytest

import stocknb as sn
from stocknb.advice import bioref
from stocknb.papers import discards


@pytest.fixture(scope="package")
def vpa(haddock):
    return sn.adapt(haddock)


@pytest.fixture(scope="package")
def survey_fit(cod):
    return sn.surba(cod)


@pytest.fixture(scope="package")
def flounder():
    return bioref(discards.at_age(), **discards.settings())
