"""What the stored notebooks must hold. nbval runs them and compares their tagged cells."""

import re

import pytest
from notebook_cells import cells, run, tags

from stocknb._bundle import bundled
from stocknb._parameters import NOTEBOOKS

EVERY = ["start_here", *NOTEBOOKS]


@pytest.mark.parametrize("name", EVERY)
def test_outputs_are_stored_so_that_nbval_can_fail_and_a_fresh_clone_has_figures(name):
    checked = [cell for cell in cells(name) if "nbval-check-output" in tags(cell)]
    assert checked and all(cell.outputs for cell in checked)
    kinds = {
        kind
        for cell in cells(name)
        for output in cell.get("outputs", ())
        for kind in output.get("data", ())
    }
    assert "image/png" in kinds
    assert kinds <= {"image/png", "text/html", "text/plain"}


@pytest.mark.parametrize("name", EVERY)
def test_no_stored_comparison_with_print_is_out_of_tolerance(name):
    assert "DIFFERS" not in str([cell.get("outputs") for cell in cells(name)])


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_the_solutions_to_the_exercises_hold(name, shown):
    (exercises,) = [cell for cell in cells(name) if "exercise" in tags(cell)]
    assert "lab-only" in tags(exercises)
    solutions = re.findall(r"<details>.*?```python\n(.*?)```", exercises.source, re.DOTALL)
    assert 2 <= len(solutions) <= 3
    variables = run(name, {"parameters", "setup"})
    for solution in solutions:
        assert "assert" in solution
        exec(solution, variables)


def test_start_here_links_to_every_notebook():
    linked = set(
        re.findall(r"\]\((\w+)\.ipynb\)", " ".join(cell.source for cell in cells("start_here")))
    )
    assert (
        linked
        == set(NOTEBOOKS)
        == {path.stem for path in bundled("notebooks").glob("*.ipynb")} - {"start_here"}
    )
