"""Run a bundled notebook's cells in this process, which is quicker than starting a kernel."""

import nbformat

from stocknb._parameters import notebook_path


def cells(name):
    return nbformat.read(notebook_path(name), as_version=4).cells


def tags(cell):
    return set(cell.metadata.get("tags", ()))


def run(name, only=None, **parameters):
    """The notebook's variables after its code cells, or those with a tag in `only`, have run."""
    variables = {}
    for cell in cells(name):
        if cell.cell_type == "code" and (only is None or tags(cell) & only):
            exec(cell.source, variables)
            if "parameters" in tags(cell):
                assert set(parameters) <= set(variables)
                variables |= parameters
    return variables
