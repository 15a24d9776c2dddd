import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from HippoSubfieldsLib.core.images.grid import Grid
from HippoSubfieldsLib.core.images.image import LabelMap
from HippoSubfieldsLib.core.images.label_table import Label
from HippoSubfieldsLib.core.images.landmarks import UserPoint
from HippoSubfieldsLib.core.person import Person
from HippoSubfieldsLib.results.measures.measuring import measured
from HippoSubfieldsLib.results.records.quality import Quality
from HippoSubfieldsLib.results.records.review import Review
from HippoSubfieldsLib.results.records.rows import Measure
from HippoSubfieldsLib.results.report.page import Cell
from HippoSubfieldsLib.results.report.pictures import Solid, outline
from HippoSubfieldsLib.results.report.report import result_page, write_report
from HippoSubfieldsLib.results.report.shown import Value
from HippoSubfieldsLib.results.result import Result
from HippoSubfieldsLib.segmentation.pipeline.inspection import labelled_share
from HippoSubfieldsLib.segmentation.pipeline.outcome import result_of
from HippoSubfieldsLib.version import __version__
from Testing.made_records import made_record
from Testing.phantoms import cube, ellipsoid

HOSTILE = '<script>document.title="x"</script>'
# The page allows no script, so a second page holds it in a frame and reports on it.
PROBE = """<iframe src="report.html" width="1000" onload="
const page = this.contentDocument, all = selector => [...page.querySelectorAll(selector)];
document.body.textContent = JSON.stringify({
  first: page.querySelector('section').innerText,
  title: page.querySelector('h1').innerText,
  about: page.querySelector('#about').innerText,
  letters: all('#first-page .strip:first-of-type svg').map(each => each.textContent.trim().slice(0, 2)),
  rows: all('#first-page tr').map(row => [...row.cells].map(cell => cell.innerText)),
  scripts: all('script').length,
  links: all('[href], [src]').map(each => (each.getAttribute('href') || each.src).slice(0, 5)),
  pictures: all('use').map(each => each.getBBox().width),
  outlines: all('.strip path').filter(each => each.getBBox().width > 3).length,
  captions: all('figcaption').map(each => each.innerText).slice(4),
  charts: all('#first-page .strip:last-of-type svg').map(each => each.getAttribute('aria-label')),
  findings: page.querySelector('#findings').innerText,
  overflow: page.documentElement.scrollWidth > 1000,
})"></iframe>"""


def chromium(folder, *arguments):
    if not (program := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --allow-file-access-from-files"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [program, *flags.split(), f"--user-data-dir={folder / 'profile'}", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout


@pytest.fixture(scope="module")
def result(finished):
    made = result_of(finished)
    return made.with_run(
        legend=tuple(replace(each, name=HOSTILE) if each.name == "DG" else each for each in made.legend),
        person=Person(70, "F"),
        case_id=HOSTILE,
        scanned_on="2025-03-31",
        points=(UserPoint(HOSTILE, (0, 0, 0)),),
        atlas=replace(made.run.atlas, network=True),  # so that the norms apply
    )


def test_a_browser_shows_verdict_volumes_and_pictures_from_the_one_file(result, finished, tmp_path):
    steps = {step.caption: partial(labelled_share, finished, step) for step in finished.steps[:3]}
    write_report(measured(result), tmp_path, steps)
    (tmp_path / "probe.html").write_text(PROBE)
    dumped = chromium(tmp_path, "--dump-dom", (tmp_path / "probe.html").as_uri())
    page = json.loads(html.unescape(re.search("<body>(.*)</body>", dumped)[1]))
    assert page["first"].startswith("Pass")
    assert (page["scripts"], page["overflow"]) == (0, False)
    assert {link[0] if link[0] == "#" else link for link in page["links"]} == {"data:", "#"}
    assert [width > 100 for width in page["pictures"]] == [True] * 10
    assert page["outlines"] > 24
    assert page["captions"] == ["Moments", "Global affine", "Global B-spline"] * 2

    assert page["title"].endswith(HOSTILE)
    assert all(words in page["about"] for words in ("Age 70, female", "2025-03-31", "T1", __version__))
    assert page["letters"] == ["RL"] * 6

    rows = {name: cells for name, *cells in page["rows"]}
    assert list(rows)[1:3] == ["Hippocampus", "Occupancy"]
    assert ("Amygdala" in rows, {"Head", "Fimbria", "Perirhinal cortex"} & set(rows)) == (True, set())
    left, right = (np.sum(result.labels.array == value) * 1.2**3 for value in (2, 102))
    assert [float(rows[HOSTILE][column]) for column in (0, 2)] == pytest.approx([left, right], abs=5)
    assert page["charts"] == ["Left volume for age", "Right volume for age"]
    whole = np.isin(result.labels.array, (1, 2, 3, 8)).sum() * 1.2**3 / 1000
    assert page["findings"].startswith(f"The hippocampus measures {whole:.2f} ml on the left (")


def test_the_first_page_is_one_sheet_of_a4_even_with_much_to_say(result, tmp_path):
    wordy = (
        "The borders of the left side are unclear, as with motion, noise or poor scan quality. Look at its head first."
    )
    quality = Quality("review", (wordy,) * 6, (wordy,) * 6)
    legend = [*result.legend, *(Label(20 + n, f"Structure {n}", "left", "#000000") for n in range(30))]
    write_report(
        measured(replace(result, automatic=None).with_run(quality=quality, legend=tuple(legend))), tmp_path, {}
    )
    page = tmp_path / "report.html"
    with page.open("a") as stream:
        stream.write("<style>body > :not(h1, #first-page) { display: none }</style>")
    chromium(tmp_path, f"--print-to-pdf={tmp_path / 'report.pdf'}", page.as_uri())
    boxes = re.findall(rb"/MediaBox \[0 0 (\d+)\S* (\d+)", (tmp_path / "report.pdf").read_bytes())
    assert [tuple(map(int, each)) for each in boxes] == [pytest.approx((595, 842), abs=1)]


def test_a_result_with_no_labels_still_gets_its_page(result, tmp_path):
    write_report(measured(replace(result, labels=LabelMap(result.labels.array * 0, result.labels.grid))), tmp_path, {})
    assert "from head to tail" not in (tmp_path / "report.html").read_text(encoding="utf-8")


def page_of(*rows, **changes):
    blank = LabelMap(np.zeros((2, 2, 2), dtype=np.uint8), Grid((2, 2, 2), np.eye(4)))
    return result_page(Result(blank, blank, made_record(measures=tuple(Measure(*row) for row in rows), **changes)))


def pair(measure, left, right, asymmetry):
    values = {"left": left, "right": right}
    rows = [("Hippocampus", side, measure, value) for side, value in values.items()]
    return [*rows, ("Hippocampus", "both", asymmetry, 200 * (left - right) / (left + right))]


def test_a_side_that_is_said_to_be_so_much_smaller_or_brighter_is():
    volumes = pair("volume_mm3", 1440, 4040, "volume_asymmetry_percent")
    findings = " ".join(page_of(*volumes, *pair("flair_signal", 1.8, 1.2, "flair_signal_asymmetry_percent")).findings)
    assert "The left is 64% smaller, which is outside" in findings
    assert "The FLAIR signal is 50% higher on the left" in findings


def test_a_value_that_equals_its_printed_limit_is_not_marked():
    cells = [Value(Measure("CA", "left", "thickness_mm", mm), 0.1, (1.93, 2.4), None).cell for mm in (1.88, 1.84)]
    assert cells == [Cell("1.9", "1.9 to 2.4"), Cell("↓ 1.8", "1.9 to 2.4", is_rare=True)]


@pytest.mark.parametrize("changes", [{"quality": Quality("fail", ("No.",))}, {"review": Review("rejected")}])
def test_a_result_that_has_failed_or_was_rejected_shows_no_numbers(changes):
    page = page_of(*pair("volume_mm3", 3000, 3100, "volume_asymmetry_percent"), **changes)
    assert (list(page.tables), page.charts, "ml" in " ".join(page.findings)) == ([], [], False)


def test_correcting_one_side_changes_no_measure_of_the_other(result):
    labels = result.labels.array.copy()
    labels[:, ::4][labels[:, ::4] == 101] = 103
    before, after = (
        measured(own).measures for own in (result, replace(result, labels=LabelMap(labels, result.labels.grid)))
    )
    assert [row for row in before if row.side == "left"] == [row for row in after if row.side == "left"]
    assert before != after


def test_an_outline_runs_through_pixel_centres_as_svg_counts_them():
    share = np.zeros((9, 12))
    share[2:5, 3:9] = 1
    points = np.array(re.findall(r"([\d.]+),([\d.]+)", outline(share)), dtype=float)
    assert [*points.min(axis=0), *points.max(axis=0)] == [3, 2, 9, 5]


def test_a_solid_is_drawn_on_its_own_side_and_hides_what_is_behind_it():
    grid = cube(20)
    array = ellipsoid(grid, (7,) * 3, (10, 0, -9)) + 2 * ellipsoid(grid, (7,) * 3, (-10, 0, 0))
    array += 3 * ellipsoid(grid, (4,) * 3, (10, 0, 9))
    picture = Solid(LabelMap(array.astype(np.uint8), grid), np.eye(3)).in_colors(
        {1: "#ff0000", 2: "#00ff00", 3: "#0000ff"}
    )
    height, width = picture.shape[:2]
    assert [picture[height // 2, width * n // 4].argmax() for n in (1, 3)] == [1, 0]
