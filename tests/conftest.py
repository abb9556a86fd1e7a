from pathlib import Path

import pytest

import stocknb as sn

OUTSIDE = Path(__file__).resolve().parents[2] / "shared" / "outside"


@pytest.fixture(scope="session")
def outside():
    """Other people's files and results, which the project may read but not hold."""
    if not OUTSIDE.is_dir():
        pytest.skip("the third-party data in ../shared/outside are not here")
    return OUTSIDE


@pytest.fixture(scope="session")
def cod():
    return sn.example("cod_3ps")


@pytest.fixture(scope="session")
def haddock():
    return sn.example("gb_haddock")


@pytest.fixture(scope="session")
def northern_cod():
    return sn.example("northern_cod")


@pytest.fixture
def shown(monkeypatch):
    """The text of everything that a Page displays. Charts are built but not drawn."""
    from stocknb.charts import render
    from stocknb.pages import page

    texts = []

    def display(bundle, **_):
        texts.append(bundle.get("text/html") or bundle["text/plain"])

    monkeypatch.setattr(page, "display", display)
    monkeypatch.setattr(render, "to_svg", lambda spec: "")
    monkeypatch.setattr(render, "to_png", lambda svg: (b"", 1))
    return texts
