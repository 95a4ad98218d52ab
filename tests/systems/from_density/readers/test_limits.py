"""Damaged and oversized input is refused with a message, and in bounded time and memory."""

import io
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import xcviz
from xcviz.storage.upload import Upload
from xcviz.systems.from_density import readers

MOLDEN = "[Molden Format]\n[Atoms] AU\nH 1 1 0 0 0\n[GTO]\n1 0\ns 1 1.0\n1.0 1.0\n\n[MO]\n"


def sheet_of(rows):
    """A workbook whose first sheet has this XML for its rows."""
    plain, edited = io.BytesIO(), io.BytesIO()
    openpyxl.Workbook().save(plain)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(edited, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            xml = old.read(name).decode().replace("<sheetData />", "<sheetData></sheetData>")
            new.writestr(name, xml.replace("</sheetData>", rows + "</sheetData>"))
    return edited.getvalue()


OVERSIZED = {
    "a cell of digits": (lambda: "0.1 1\n" + "1" * 19_000 + "x 1\n", "no table"),
    "a line of digits": (lambda: "0.1 1\n" + "1" * 21_000 + "x 1\n", "longer than"),
    "rows": (lambda: "1 2\n" * 1_002_000, "1,000,000 rows"),
    "the last column": (
        lambda: sheet_of(
            "".join(f'<row r="{n}"><c r="XFD{n}"><v>1</v></c></row>' for n in range(1, 9000))
        ),
        "200 columns",
    ),
    "a far row": (lambda: sheet_of('<row r="999999999999"><c><v>1</v></c></row>'), "rows"),
    "Molden numbers": (lambda: MOLDEN + "1\n" * 2_500_000, "limit"),
    "Molden facts": (lambda: MOLDEN + "occup=1\n" * 31_000, "too many orbitals"),
    "Molden sections": (lambda: MOLDEN + "[a]\n" * 1000, r"no \[MO"),
    "Molden shells": (lambda: MOLDEN.replace("1.0 1.0\n", "1.0 1.0\n" * 31_000) + "1", "too long"),
}


@pytest.mark.parametrize("kind", OVERSIZED)
def test_oversized_files_are_refused(kind, monkeypatch):
    if kind == "a far row":  # a sheet is scanned as far as the limit
        monkeypatch.setattr("xcviz.systems.from_density.table.MOST_ROWS", 1000)
    make, message = OVERSIZED[kind]
    content = make()
    with pytest.raises(ValueError, match=message):
        xcviz.invert_density(Upload("a", content.encode() if str is type(content) else content), 1)


@pytest.mark.parametrize(
    "call",
    [
        lambda many: xcviz.invert("He", many),
        lambda many: xcviz.invert("He", lam=many),
        lambda many: xcviz.invert("He", np.linspace(1, 2, 200), lam=np.linspace(1e-5, 1e-4, 200)),
        lambda many: xcviz.atlas_dataset(many),
        lambda many: xcviz.benchmark(many),
        lambda many: xcviz.benchmark("LDA", many),
        lambda many: xcviz.figure("potential", other_atoms=many),
        lambda many: xcviz.figure("potential", marked=many),
        lambda many: xcviz.invert_density((many, many), "He"),
        lambda many: xcviz.invert_density(([1, 2], [2, 1]), "He", columns=many),
    ],
)
def test_long_lists_are_refused_before_they_are_read(call):
    with pytest.raises(ValueError, match="which is the limit"):
        call(range(1, 10**12))


def test_a_list_of_lists_is_not_made_into_an_array():
    nested = [[1.0] * 10_000] * 10_000
    with pytest.raises(ValueError, match="must be a number"):
        xcviz.invert("He", nested)
    with pytest.raises(ValueError, match="one-dimensional"):
        readers.read((nested, nested))


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_mutated_files_get_a_message_within_the_caps():
    fuzz = Path(__file__).parents[3] / "fuzzing.py"
    result = subprocess.run([sys.executable, fuzz, "600"], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
