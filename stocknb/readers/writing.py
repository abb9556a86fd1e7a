"""Writing a stock or a template, never over existing work."""

from pathlib import Path

from stocknb._text import join
from stocknb.readers.files import refuse
from stocknb.readers.lowestoft.write import lowestoft_files
from stocknb.readers.plain import folder_files
from stocknb.readers.workbook import template_bytes, workbook_bytes
from stocknb.stock import Stock

FORMATS = ("plain", "lowestoft", "xlsx")


def write_stock(stock: Stock, path: str | Path, format: str | None) -> Path:
    path = Path(path).expanduser()
    format = format or ("xlsx" if path.suffix.lower() == ".xlsx" else "plain")
    if format not in FORMATS:
        refuse("format", f"{format!r} is unknown.", f"Use {join(FORMATS, 'or')}.")
    if format == "xlsx":
        return _write_workbook(path, workbook_bytes(stock))
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        refuse(str(path), "this already exists.", "Give a new or empty folder.")
    files = folder_files(stock) if format == "plain" else lowestoft_files(stock)
    _create({path / name: data for name, data in files.items()})
    return path


def write_template(path: str | Path) -> Path:
    """Write an .xlsx workbook to fill in, which `read_stock` reads. The file must be new."""
    return _write_workbook(Path(path).expanduser(), template_bytes())


def _write_workbook(path: Path, data: bytes) -> Path:
    if path.suffix.lower() != ".xlsx":
        refuse(str(path), "Excel would not open a workbook of this name.", "End it with .xlsx.")
    if path.exists():
        refuse(str(path), "this already exists.", "Choose another name.")
    _create({path: data})
    return path


def _create(files: dict[Path, bytes]) -> None:
    """Write every file or none, since part of a stock could pass for the whole."""
    made = []
    try:
        for path, data in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                made.append(path)
                file.write(data)
    except OSError as error:
        for done in made:
            done.unlink()
        refuse(str(path), f"it cannot be written ({error.strerror}).", "Choose another place.")
