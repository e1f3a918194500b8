import openpyxl
import pytest

from bbcompiler.util.columns import MAX_LINES, read_named_rows
from tests.fields.truth import errors


def phases(path, text=None):
    if text:
        path.write_text(text, "utf-8")
    return [row.number("phase_deg") for row in read_named_rows(path, ["port"], ["phase_deg"])]


@pytest.mark.parametrize(
    "text",
    [
        "port,phase_deg,Notes\n0,1.5,7\n1,-2,as before\n",
        ",port,Phase (º)\n0,0,1.5\n1,1,-2\n",
        "Port;Phase\n-;[deg]\n0;1,5\n# a note\n1;-2\n",
        "port,phase_deg\n0,1.5\nPort,Phase [deg]\n1,-2\n",
    ],
)
def test_tables_as_people_save_them(tmp_path, text):
    assert phases(tmp_path / "x.csv", text) == [1.5, -2]


@pytest.mark.parametrize(
    ("text", "code", "line"),
    [
        ("port,phase_deg,bank\n0,1,tx\n", "column-unknown", 1),
        ("port,phase_deg,frequency\n0,1,28 GHz\n", "column-unknown", 1),
        ("port,phase_deg,offset\n0,1,42.5°\n", "column-unknown", 1),
        ("port,phase_deg,相位\n0,1,42.5\n", "column-unknown", 1),
        ("port,,phase_deg\n0,42.5°,1\n", "column-unknown", 2),
        ("port,phase_deg\n,rad\n0,1\n", "bad-unit", 2),
        ("phase_deg,port\n1,0\n\n#REF!,1\n", "bad-number", 4),
        ('port,phase_deg\n0,1\n1,"1,234"\n', "ambiguous-number", 3),
    ],
)
def test_nothing_that_may_be_data_is_passed_over(tmp_path, text, code, line):
    (error,) = errors(phases, tmp_path / "x.csv", text)
    assert (error.code, error.position.line) == (code, line)


def test_a_workbook_holds_one_table(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "x.xlsx"
    book.active.append(["Measured in May"])
    sheet = book.create_sheet("Offsets")
    for row in (["port", "phase_deg", "note"], [0, 1.5], [], [1, -2, "a; b,\nc"]):
        sheet.append(row)
    book.save(path)
    assert phases(path) == [1.5, -2]
    book.copy_worksheet(sheet)
    book.save(path)
    assert [error.code for error in errors(phases, path)] == ["sheet-ambiguous"]


def test_too_many_lines_are_refused_but_empty_rows_at_the_end_are_not(tmp_path):
    head = "port,phase_deg\n0,1\n"
    assert phases(tmp_path / "x.csv", head + ",\n" * MAX_LINES) == [1]
    (error,) = errors(phases, tmp_path / "x.csv", head + "0,1\n" * MAX_LINES)
    assert error.code == "file-too-large"
