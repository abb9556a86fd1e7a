import json
import shlex

import numpy as np
import pytest
from numpy.testing import assert_allclose

import stocknb as sn
from stocknb._values import parse_value, shell_value
from stocknb.pages import Page, adapt, surba


def opened(module, name, data):
    page = Page(name, {"data": data})
    return module.panel(page, getattr(sn, name)(page.load(data)))


def reproduced(panel):
    """The fits that the panel's Python and its command line describe."""
    python, command = panel._reproduce(panel.changes).split("\n\n")
    variables = {"sn": sn}
    exec(python, variables)
    words = shlex.split(command)
    settings = {
        words[k + 1]: parse_value(words[k + 2]) for k, word in enumerate(words) if word == "-p"
    }
    return variables["fit"], getattr(sn, words[2])(variables["stock"], **settings)


def test_surba_controls_refit_and_are_reproduced():
    panel = opened(surba, "surba", "cod_3ps")
    panel.controls["q"]._menu.value = "Dome q"
    assert -2 * panel.result.stats["log_likelihood"] == pytest.approx(546.5, abs=0.15)
    panel.controls["q"].inputs[0].value = 0.5
    panel.move(lambda_f=0.02, breaks="1992, 1999", reference_year=2000)
    assert (panel.result.settings["q"][1], panel.result.settings["breaks"]) == (0.5, [1992, 1999])
    drawn = [row["y"] for row in json.loads(panel.chart.now["0"])]
    assert_allclose(drawn, panel.result.series("relative_ssb")["estimate"])
    for fit in reproduced(panel):
        assert_allclose(fit.numbers, panel.result.numbers)
    panel.reset()
    assert panel.result is panel.base
    assert panel.chart.now == panel.chart.base


def test_q_presets_reach_every_survey():
    panel = opened(surba, "surba", "gb_haddock")
    panel.controls["q"]._menu.value = "Dome q"
    assert [q[8] for q in panel.result.settings["q"].values()] == [0.4] * 3
    assert_allclose(reproduced(panel)[1].numbers, panel.result.numbers)


def test_adapt_controls_and_an_error_in_place():
    panel = opened(adapt, "adapt", "gb_haddock")
    panel.controls["weights"].inputs[1].value = 3
    panel.controls["surveys"].inputs[2].value = False
    panel.move(m=0.3, oldest_rule="Mean of younger ages", errors="correlated")
    for fit in reproduced(panel):
        assert_allclose(fit.numbers, panel.result.numbers)
    assert panel.result.settings["surveys"] == ["spring", "autumn"]
    for box in panel.controls["surveys"].inputs:
        box.value = False
    assert "Error. surveys: none is chosen" in panel.status.value
    panel.reset()
    assert "Error" not in panel.status.value


@pytest.mark.parametrize(
    "value",
    [
        1e-4,
        3,
        True,
        None,
        "auto",
        "1994",
        "my file.csv",
        [1994],
        [],
        ["a b", "c,d"],
        {"x: y": 0.5},
        {1: 1e-5},
        {"a": {1: [2]}},
        "$HOME",
        "[x]",
    ],
)
def test_a_value_survives_the_command_line(value):
    assert parse_value(shlex.split(shell_value(value))[0]) == value


def test_values_as_people_type_them():
    typed = ["1994,1997", "[spring, autumn]", "{spring:0.5}", "1e-4", "False", "none", "[no, 1e-3]"]
    assert [*map(parse_value, typed)] == [
        [1994, 1997],
        ["spring", "autumn"],
        {"spring": 0.5},
        1e-4,
        False,
        None,
        ["no", 0.001],
    ]
    assert shell_value(np.array([1, 2])) == '"[1, 2]"'
    with pytest.raises(sn.InputError, match="not a list or mapping"):
        parse_value("[1, 2")


def test_a_browser_snapping_a_slider_to_its_step_is_not_a_move():
    panel = opened(surba, "surba", "cod_3ps")
    panel.controls["lambda_f"].inputs[0].value = 0.103
    assert panel.result is panel.base
    panel.controls["lambda_f"].inputs[0].value = 0.112
    assert panel.result.settings["lambda_f"] == 0.112
