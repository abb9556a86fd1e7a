import hashlib
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from stocknb import lab
from stocknb._parameters import NOTEBOOKS
from stocknb.cli import main


def test_lab_keeps_changed_files_and_refreshes_untouched_ones(tmp_path, capsys):
    assert lab.prepare(tmp_path) == []
    fresh = (tmp_path / "adapt.ipynb").read_bytes()
    (tmp_path / "surba.ipynb").write_bytes(b"my work")
    (tmp_path / "data/cod_3ps/maturity.csv").write_bytes(b"my data")
    (tmp_path / "adapt.ipynb").write_bytes(b"an earlier release")
    manifest = json.loads((tmp_path / lab.MANIFEST).read_bytes())
    manifest["adapt.ipynb"] = hashlib.sha256(b"an earlier release").hexdigest()
    (tmp_path / lab.MANIFEST).write_text(json.dumps(manifest), encoding="utf-8")
    for _ in range(2):
        assert main(["lab", str(tmp_path), "--copy-only"]) == 0
        assert (
            "Kept your changes to data/cod_3ps/maturity.csv and surba.ipynb"
            in capsys.readouterr().out
        )
        assert (tmp_path / "surba.ipynb").read_bytes() == b"my work"
        assert (tmp_path / "adapt.ipynb").read_bytes() == fresh
        (tmp_path / lab.MANIFEST).unlink()


def test_check_shows_the_stock_or_every_problem(tmp_path, capsys, haddock):
    haddock.write(tmp_path / "stock")
    assert main(["check", str(tmp_path / "stock")]) == 0
    assert "1963-1990" in capsys.readouterr().out
    for name, good in (("catch", b"2910"), ("maturity", b"0.78")):
        path = tmp_path / f"stock/{name}.csv"
        path.write_bytes(path.read_bytes().replace(good, b"oops", 1))
    assert main(["check", str(tmp_path / "stock")]) == 1
    error = capsys.readouterr().err
    assert "catch.csv, line 2" in error and "maturity.csv, line 2" in error


def test_template_is_never_overwritten(tmp_path):
    assert [main(["template", str(tmp_path / "mine.xlsx")]) for _ in range(2)] == [0, 1]


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ("notebooks = [", "cannot be read as TOML"),
        ('notebooks = ["adapt"]', "incomplete"),
        ('notebook = "adapt"', "Did you mean notebooks?"),
        ('notebooks = ["adopt"]\nstocks.a = "x"', "no such notebook"),
        ('notebooks = ["adapt"]\nstocks."a b" = "x"\nstocks.a_b = "y"', "two runs"),
    ],
)
def test_a_bad_plan(tmp_path, capsys, plan, message):
    (tmp_path / "plan.toml").write_text(plan, encoding="utf-8")
    assert main(["report", str(tmp_path / "plan.toml"), "--out", str(tmp_path / "out")]) == 1
    assert message in capsys.readouterr().err


def test_a_wheel_carries_its_notebooks_and_data(tmp_path):
    pytest.importorskip("hatchling")
    root = Path(__file__).resolve().parents[1]
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=root,
        check=True,
    )
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    code = (
        "import sys; sys.path.insert(0, 'site'); import stocknb as sn, stocknb.cli, "
        "stocknb.report.html as html;"
        "assert 'site' in sn.__file__ and 'site-packages' not in sn.__file__; html.page('', '');"
        "sn.surba(sn.example('cod_3ps')); stocknb.cli.main(['lab', 'work', '--copy-only'])"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert {path.stem for path in (tmp_path / "work").glob("*.ipynb")} == {"start_here", *NOTEBOOKS}
