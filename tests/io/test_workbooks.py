"""What a sheet shows and what its file holds can differ."""

import re
import zipfile

import openpyxl
import pytest
from support import FAULTS

import secinvest as si

pytestmark = pytest.mark.filterwarnings("error::secinvest.SecinvestWarning")


@pytest.fixture
def workbook(tmp_path):
    """Saves three targets, after `change` to their sheet and `rewrite` of its XML."""

    def save(change=lambda sheet: None, rewrite=lambda xml: xml):
        book = openpyxl.Workbook()
        (sheet := book.active).title = "targets"
        sheet.append(["name", "loss", "existing", "gamma", "# note"])
        for row in (["a", 9, 1, 0.4], ["b", 5, 2, 0.5], ["c", 3, 3, 0.6]):
            sheet.append(row)
        for row in (["name", "budget"], ["s", 4]):
            (book["sources"] if "sources" in book else book.create_sheet("sources")).append(row)
        change(sheet)
        book.save(tmp_path / "first.xlsx")
        with (
            zipfile.ZipFile(tmp_path / "first.xlsx") as old,
            zipfile.ZipFile(tmp_path / "book.xlsx", "w") as new,
        ):
            for name in old.namelist():
                text = old.read(name).decode()
                new.writestr(name, rewrite(text) if "sheet1" in name else text)
        return tmp_path / "book.xlsx"

    return save


def cell_d3(xml):
    return lambda sheet: re.sub(r'<c r="D3".*?</c>', xml, sheet)


def prefixed(xml):
    return re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x=")


def test_a_merged_value_fills_its_range(workbook):
    assert si.solve(si.load(FAULTS / "merged-cells.xlsx")).perceived_loss == pytest.approx(1381860)
    path = workbook(lambda sheet: sheet.merge_cells("D3:D4"), prefixed)
    assert si.load(path).targets["gamma"].tolist() == [0.4, 0.5, 0.5]
    with pytest.warns(si.SecinvestWarning, match="B2:B3 is given the whole sum"):
        si.load(workbook(lambda sheet: sheet.merge_cells("B2:B3")))


@pytest.mark.parametrize("spelling", [str, prefixed])
@pytest.mark.parametrize(
    "xml",
    [
        '<c t="e" r="D3"><v>#N/A</v></c>',
        "<c r='D3' t='e'><f>1/0</f><v>#DIV/0!</v></c>",
        '<c r="D3"><f t="shared" si="0"/></c>',
        '<c r="D3"><f>D2</f><v/></c>',
        '<c t="e"><v>#REF!</v></c>',
    ],
)
def test_a_damaged_cell_is_named(workbook, xml, spelling):
    with pytest.raises(si.InputError, match="cell D3"):
        si.load(workbook(rewrite=lambda sheet: spelling(cell_d3(xml)(sheet))))


@pytest.mark.parametrize("name", ["uncalculated-formula", "error-cell"])
def test_damaged_samples_are_refused(name):
    with pytest.raises(si.InputError, match=r"cell [A-Z]\d"):
        si.load(FAULTS / f"{name}.xlsx")


def test_a_calculated_zero_loads(workbook):
    def as_excel_saves(sheet):
        sheet.parent.calculation.fullCalcOnLoad = False

    def zero(xml):
        return re.sub(r'<c r="B3".*?</c>', '<c r="B3"><f>1-1</f><v>0</v></c>', xml)

    assert si.load(workbook(as_excel_saves, zero)).targets["loss"].tolist() == [9, 0, 3]


def test_an_error_in_a_note_is_no_fault(workbook):
    assert len(si.load(workbook(lambda sheet: sheet.cell(2, 5, "#N/A"))).targets) == 3


@pytest.mark.parametrize("name", ["error-in-note", "huge-date", "huge-duration"])
def test_odd_cells_that_are_not_read(cli, name):
    run = cli("solve", FAULTS / f"{name}.xlsx")
    assert run.status == 0 or (run.status == 2 and name != "error-in-note")


@pytest.mark.parametrize(
    ("hide", "words"),
    [
        (lambda sheet: setattr(sheet.row_dimensions[3], "hidden", True), "row 3"),
        (lambda sheet: setattr(sheet.column_dimensions["D"], "hidden", True), "column 'gamma'"),
        (lambda sheet: setattr(sheet.parent["sources"], "sheet_state", "hidden"), "'sources'"),
    ],
)
def test_what_is_hidden_is_read_with_one_warning(workbook, hide, words):
    with pytest.warns(si.SecinvestWarning, match=words) as caught:
        assert len(si.load(workbook(hide)).targets) == 3
    assert len(caught) == 1


def test_a_hidden_note_is_no_surprise(workbook):
    assert si.load(workbook(lambda sheet: setattr(sheet.column_dimensions["E"], "hidden", True)))
