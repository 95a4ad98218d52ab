import io
import zipfile

import numpy as np
import openpyxl
import pytest
from helpers import two_electron_density
from hypothesis import given, settings
from hypothesis import strategies as st

from xcviz.base.units import BOHR
from xcviz.storage.upload import Upload
from xcviz.systems.from_density import readers
from xcviz.systems.from_density.options import Options
from xcviz.systems.from_density.readers.cells import parse_number
from xcviz.systems.from_density.tables.from_table import read_curve

R = np.geomspace(1e-3, 9, 60)
RHO = two_electron_density(R)[0]
LINES = [f"{r:.9e} {rho:.9e}" for r, rho in zip(R, RHO, strict=True)]


def read(content, charge=2, columns=None, **options):
    content = content if isinstance(content, bytes) else "\n".join(content).encode()
    table = readers.read(Upload("a", content))
    curve, _ = read_curve(table, Options(charge, columns=columns, **options))
    return curve.r, curve.rho


def saved(save, *arrays, **named):
    stream = io.BytesIO()
    save(stream, *arrays, **named)
    return stream.getvalue()


@settings(derandomize=True, max_examples=250, deadline=None)
@given(
    marks=st.sampled_from(
        [
            (" ", "."),
            ("   ", ","),
            (",", "."),
            (", ", "."),
            (";", ","),
            (";", "."),
            ("\t", ","),
            ("\t", "."),
        ]
    ),
    exponent=st.sampled_from("eEdD"),
    header=st.sampled_from([None, str.lower, str.upper, lambda line: "# " + line]),
    above=st.sampled_from([[], ["Helium, run 3 of 12", ""], ["# 1 2 3", "! né"], ["60"]]),
    encoding=st.sampled_from(
        ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "mac-roman"]
    ),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    flags=st.tuples(*[st.booleans()] * 6),
)
def test_every_ordinary_form_reads_as_the_same_density(
    marks, exponent, header, above, encoding, newline, flags
):
    radial, angstrom, descending, counter, extra, origin = flags
    r = np.append(0, R) if origin else R
    rho, scale = two_electron_density(r)[0], BOHR if angstrom else 1.0
    columns = {
        "r": r * scale,
        "density": rho / scale**3 * (4 * np.pi * (r * scale) ** 2 if radial else 1),
    }
    columns = (
        ({"i": np.arange(len(r))} if counter else {}) | columns | ({"other": -r} if extra else {})
    )
    rows = [
        marks[0].join(
            f"{value:.10e}".replace("e", exponent).replace(".", marks[1]) for value in row
        )
        for row in zip(*columns.values(), strict=True)
    ]
    lines = [
        *above,
        *([header(marks[0].join(columns))] if header else []),
        *(rows[::-1] if descending else rows),
        "",
    ]
    found = read(newline.join(lines).encode(encoding))
    np.testing.assert_allclose([one[-60:] for one in found], [R, RHO], rtol=1e-8)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(
    st.one_of(
        st.binary(max_size=300), st.text('0123456789.,;eD-\n\t "#r', max_size=400).map(str.encode)
    ),
    st.sampled_from([b"", b"PK\x03\x04", b"\x93NUMPY", b"CDF\x02", b"\xff\xfe"]),
)
def test_rubbish_gets_a_message_and_never_a_crash(content, magic):
    with pytest.raises(ValueError, match=r"\w+ \w+ \w+"):
        read(magic + content)


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    sheet = book.create_sheet("data")
    for row in [["Helium"], [], ["Density", "Radius (bohr)"], *zip(RHO, R, strict=True)]:
        sheet.append(row)
    return saved(book.save)


@pytest.mark.parametrize(
    "content",
    [
        saved(np.save, np.c_[R, RHO]),
        saved(np.save, [R, RHO]),
        saved(np.savez_compressed, rho=RHO, Z=2, r=R),
        saved(np.savez, R, RHO),
        workbook(),
    ],
    ids=["columns", "rows", "named", "unnamed", "xlsx"],
)
def test_binary_formats(content):
    np.testing.assert_allclose(read(content), [R, RHO], rtol=1e-12)


@pytest.mark.parametrize(
    ("text", "decimal", "value"),
    [
        ("1.5-100", ".", 1.5e-100),
        ("1,234.5", ".", 1234.5),
        ("1.234,5", ",", 1234.5),
        ("1.234D+01", ".", 12.34),
        ("1,234", ",", 1.234),
        ("1_0", ".", None),
    ],
)
def test_numbers_as_programs_write_them(text, decimal, value):
    assert parse_number(text, decimal) == value


def replaced(index, line):
    return ["r rho", *LINES[:index], line, *LINES[index + 1 :]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b" \n", "empty"),
        (bytes(range(256)), "binary"),
        (replaced(9, "0.5 -1e-3"), "Line 11: the density is negative"),
        (replaced(9, "0.5 NaN"), "Line 11: the density is NaN"),
        (replaced(9, "0.5 ***"), "Line 11 interrupts"),
        (replaced(1, "0.5 ***"), "Line 3 interrupts"),
        (LINES[:5], "at least 20"),
        (LINES + [f"{r:.9e} {rho / 2}" for r, rho in zip(R, RHO, strict=True)], "appears twice"),
        (["r[angstrom] rho", *LINES], "header says angstrom, but"),
        (["r rho_up", *LINES], "must be the total"),
        (
            [f"{r * BOHR} {rho}" for r, rho in zip(R, RHO, strict=True)],
            "Set the electron count or the density unit",
        ),
        (saved(np.save, np.array([{}, {}])), "Object arrays cannot be loaded"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_tables_name_the_cause(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("title", "encoding"), [("Плотность гелия", "cp1251"), ("氦的密度", "gbk")]
)
def test_a_title_in_another_script_is_decoded(title, encoding):
    table = readers.read(Upload("a", "\n".join([title, "r rho", *LINES]).encode(encoding)))
    assert table.preamble.startswith(title) and table.names == ["r", "rho"]


def test_the_wrong_element_is_noticed():
    with pytest.raises(ValueError, match="falls as for Z = 1.9"):
        read(LINES, charge=10)


def test_the_user_can_override_what_is_ambiguous():
    mixed = [f"{rho} 7 {r * BOHR}" for r, rho in zip(R, RHO, strict=True)]
    np.testing.assert_allclose(read(mixed, columns=(3, 1), density_unit="bohr"), [R, RHO])
    np.testing.assert_allclose(read(mixed, columns=(3, 1), electrons=2), [R, RHO])


def test_limits_are_enforced_before_anything_is_unpacked():
    bomb = io.BytesIO()
    with zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("r.npy", bytes(51_000_000))
    declared = saved(
        np.lib.format.write_array_header_1_0,
        {"descr": "<f8", "fortran_order": False, "shape": (10**10, 2)},
    )
    for content in (bomb.getvalue(), b"1" * 50_000_001):
        with pytest.raises(ValueError, match="the limit is 50 MB"):
            read(content)
    with pytest.raises(ValueError, match="damaged|EOF"):
        read(declared)


def rows(*columns):
    return [" ".join(f"{value:.10e}" for value in row) for row in zip(*columns, strict=True)]


@pytest.mark.parametrize(
    "content",
    [
        [*LINES, "Done", "E = -2.9  T = 2.9"],
        [*LINES, "Total energy -2.9 -2.8"],
        [*LINES, "", "1 2 -0.9"],
        *([f"0 {value}", *LINES] for value in ("0", "1e-20", "NaN", "-999", f"{RHO[3]}")),
        ["1e-12 0", *LINES],
        *([*LINES, f"9.5 {value}", "10 1e-15"] for value in ("-1e-17", "0", "NaN", "-999")),
        [*rows(-R[::-1], RHO[::-1]), *LINES],
        ["r alpha beta", *rows(R, RHO / 2, RHO / 2)],
        ["r, rho_core, rho_val", *(row.replace(" ", ", ") for row in rows(R, RHO * 0.9, RHO / 10))],
        ["r rho_1s rho_2s", *rows(R, RHO * 0.9, RHO / 10)],
        ["r up down total", *rows(R, RHO, RHO, RHO)],
        ["2 2", "60", "0.001 9.0 60", "1 0 2", "-0.9 -2.9 1 1", "3 1 4", *LINES],
        ["2 2", "60 1", "0.001 9.0", "1 0", "5 2", *LINES],
        ["2 2", "60 1", "0.001 9.0", "1 0", "r rho", *LINES],
        [line.replace(".", ",", 1) for line in LINES],
        [line.replace(".", ",") if index % 2 else line for index, line in enumerate(LINES)],
        rows(R, 0 * RHO, RHO),
        rows(R, RHO / 2, RHO / 2),
        rows(R, RHO / 2, RHO / 2, RHO),
        rows(R, RHO, 4 * np.pi * R**2 * RHO, -1 / R),
    ],
)
def test_footers_placeholders_and_parts_leave_the_density_as_it_is(content):
    np.testing.assert_allclose(read(content), [R, RHO], rtol=1e-8)


def test_columns_that_may_be_more_of_the_density_are_asked_about():
    lithium = two_electron_density(R, 3)[0]
    content = rows(R, lithium / 2, lithium / 2)
    with pytest.raises(ValueError, match="2 if they are column 2 plus column 3. Set the columns"):
        read(content, charge=3)
    for options in ({"columns": (1, 2, 3)}, {"electrons": 2}):
        np.testing.assert_allclose(read(content, charge=3, **options)[1], lithium[:60], rtol=1e-8)


@pytest.mark.parametrize(
    ("columns", "electrons"),
    [("core total", 7), ("down up core", 7), ("core valence", 7), ("total core", 7)]
    + [("up down total core", 7), ("cation spin", 6)],
)
def test_unnamed_columns_are_told_apart_by_what_they_hold(columns, electrons):
    r = np.geomspace(1e-4, 12, 200)
    inner = 343 / np.pi * np.exp(-14 * r)
    outer = r**2 * np.exp(-4 * r) * 32 / (3 * np.pi)
    counts = {"core": (2, 0), "valence": (0, 5), "total": (2, 5), "up": (1, 4), "down": (1, 1)}
    counts |= {"cation": (2, 4), "spin": (0, 1)}
    table = rows(r, *(np.dot(counts[name], [inner, outer]) for name in columns.split()))
    r, rho = read(table, charge=7)
    assert np.trapezoid(4 * np.pi * r**3 * rho, np.log(r)) == pytest.approx(electrons, abs=0.01)


def test_a_point_and_a_comma_in_one_row_are_both_decimal():
    table = readers.read(Upload("a", b"1.500e-01 1,234e+00\n2.500e-01 1,001e+00\n"))
    assert table.values.tolist() == [[0.15, 1.234], [0.25, 1.001]]


def test_a_line_that_misses_the_nucleus_is_refused():
    x = np.linspace(-8, 8, 400)
    with pytest.raises(ValueError, match="two sides differ"):
        read(rows(x, two_electron_density(abs(x - 0.1))[0]))
