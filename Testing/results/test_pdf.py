"""report.pdf, as read by Poppler, which is no part of the product."""

import shutil
import subprocess
import unicodedata

import numpy as np
import pytest
from PIL import Image as Picture

from HippoSubfieldsLib.results.records.quality import Quality
from HippoSubfieldsLib.results.report.page import (
    Banner,
    Cell,
    Drawing,
    Figures,
    Page,
    Row,
    Section,
    Stroke,
    Table,
    Text,
)
from HippoSubfieldsLib.results.report.pdf import write_pdf
from HippoSubfieldsLib.results.report.pictures import data_url

pytestmark = pytest.mark.skipif(not shutil.which("pdftotext"), reason="Poppler's tools are not installed")


def written(folder, *, title="A case", quality=None, first=(), sections=()):
    banner = Banner.of(quality or Quality("pass", ()))
    write_pdf(Page(title, ["Age 71"], ["The left is 5% smaller."], banner, first, sections), folder / "Zoë 李.pdf")
    text = subprocess.run(["pdftotext", "-layout", folder / "Zoë 李.pdf", "-"], capture_output=True, check=True).stdout
    return [" ".join(sheet.split()) for sheet in text.decode().split("\f")[:-1]]


@pytest.mark.parametrize(
    "name", ["Zoë Łukasz", "Пациент", "ασθενής", "患者七", "환자", "مريض", "שלום", "रोगी", "<b>(a)\\"]
)
def test_an_id_in_any_script_is_text(tmp_path, name):
    (sheet,) = written(tmp_path, title=f"Case {name} 7")
    assert name in "".join(sign for sign in sheet if unicodedata.category(sign) != "Cf")


def test_a_long_table_goes_on_over_the_sheets_and_loses_no_row(tmp_path):
    rows = tuple(Row("", f"Structure {n}", (Cell(f"↓ \N{MINUS SIGN}{n}", "1 to 2", True),)) for n in range(150))
    sheets = written(tmp_path, sections=[Section("More", [Table("Volume, mm³", ("Left",), rows)])])
    assert len(sheets) == 4
    assert all(f"Structure {n} ↓ \N{MINUS SIGN}{n} 1 to 2" in " ".join(sheets) for n in range(150))
    assert all("A case" in sheet and f"Page {n} of 4" in sheet for n, sheet in enumerate(sheets, start=1))


def test_a_full_first_sheet_stays_one_and_every_reason_is_printed(tmp_path):
    reasons = tuple(f"Reason number {n}." for n in range(6))
    first, second = written(tmp_path, quality=Quality("fail", reasons), first=[Text(f"Line {n}") for n in range(48)])
    assert ("Line 47" in first, "Reason number 2." in first, "Reason number 5." in second) == (True, True, True)


def test_a_stroke_lies_where_it_does_on_its_picture(tmp_path):
    pixels = np.zeros((40, 100, 3))
    pixels[5:15, 70:80, 2] = 1
    drawing = Drawing((100, 40), "", [data_url(pixels, "png")], [Stroke("M73,10 77,10", "#ff0000", 2)])
    written(tmp_path, first=[Figures([drawing], 1)])
    subprocess.run(["pdftoppm", "-png", "-singlefile", tmp_path / "Zoë 李.pdf", tmp_path / "sheet"], check=True)
    sheet = np.asarray(Picture.open(tmp_path / "sheet.png"))
    red, blue = (np.argwhere((sheet == color).all(axis=-1)) for color in ((255, 0, 0), (0, 0, 255)))
    assert red.mean(axis=0) == pytest.approx(blue.mean(axis=0), abs=2)
