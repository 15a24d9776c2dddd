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

from HippoSubfieldsLib.core.images.image import LabelMap
from HippoSubfieldsLib.core.images.label_table import Label
from HippoSubfieldsLib.core.images.landmarks import UserPoint
from HippoSubfieldsLib.core.person import Person
from HippoSubfieldsLib.results.content import Content
from HippoSubfieldsLib.results.records.quality import Quality
from HippoSubfieldsLib.results.report.pictures import outline
from HippoSubfieldsLib.results.report.report import write_report
from HippoSubfieldsLib.results.report.solid import Solid
from HippoSubfieldsLib.segmentation.pipeline.inspection import labelled_share
from HippoSubfieldsLib.segmentation.pipeline.outcome import result_of
from HippoSubfieldsLib.version import __version__
from Testing.phantoms import cube, ellipsoid

HOSTILE = '<script>document.title="x"</script>'
# The page allows no script, so a second page holds it in a frame and reports on it.
PROBE = """<iframe src="report.html" width="1000" onload="
const page = this.contentDocument, all = selector => [...page.querySelectorAll(selector)];
document.body.textContent = JSON.stringify({
  first: page.querySelector('section').innerText,
  title: page.querySelector('h1').innerText,
  about: page.querySelector('#about').innerText,
  letters: all('#first-page .slices svg').map(each => each.textContent.trim().slice(0, 2)),
  rows: all('#volumes tr').map(row => [...row.cells].map(cell => cell.innerText)),
  scripts: all('script').length,
  links: all('[href], [src]').map(each => (each.getAttribute('href') || each.src).slice(0, 5)),
  pictures: all('img').map(each => each.naturalWidth),
  outlines: all('.strip path').filter(each => each.getBBox().width > 3).length,
  captions: all('.steps figcaption').map(each => each.innerText),
  charts: all('#first-page .chart').map(each => each.getAttribute('aria-label')),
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
def content(finished):
    result = result_of(finished)
    legend = [replace(each, name=HOSTILE) if each.name == "DG" else each for each in result.legend]
    steps = {step.caption: partial(labelled_share, finished, step) for step in finished.steps[:3]}
    record = replace(
        result.run,
        legend=tuple(legend),
        person=Person(70, "F"),
        case_id=HOSTILE,
        scanned_on="2025-03-31",
        points=(UserPoint(HOSTILE, (0, 0, 0)),),
        atlas=replace(result.run.atlas, network=True),  # so that the norms apply
    )
    maps = {"ribbons": result.ribbons, "uncertainty": result.uncertainty, "neighbours": result.neighbours}
    return Content(finished.scan, result.labels, record, steps=steps, **maps)


def test_a_browser_shows_verdict_volumes_and_pictures_from_the_one_file(content, tmp_path):
    write_report(content, tmp_path / "report.html")
    (tmp_path / "probe.html").write_text(PROBE)
    dumped = chromium(tmp_path, "--dump-dom", (tmp_path / "probe.html").as_uri())
    page = json.loads(html.unescape(re.search("<body>(.*)</body>", dumped)[1]))
    assert page["first"].startswith("Pass")
    assert (page["scripts"], page["overflow"]) == (0, False)
    assert {link[0] if link[0] == "#" else link for link in page["links"]} == {"data:", "#"}
    assert [width > 100 for width in page["pictures"]] == [True] * 4
    assert page["outlines"] > 24
    assert page["captions"] == ["Moments", "Global affine", "Global B-spline"] * 2

    assert page["title"].endswith(HOSTILE)
    assert all(words in page["about"] for words in ("Age 70, female", "2025-03-31", "T1", __version__))
    assert page["letters"] == ["RL"] * 8

    rows = {name: cells for name, *cells in page["rows"]}
    assert list(rows)[1:5] == ["Hippocampus", "Head", "Body", "Tail"]
    assert {"Amygdala", "Occupancy"} < set(rows)
    left, right = (np.sum(content.labels.array == value) * 1.2**3 for value in (2, 102))
    assert [float(rows[HOSTILE][column]) for column in (0, 2)] == pytest.approx([left, right], abs=5)
    assert page["charts"] == ["Left volume for age", "Right volume for age", "Cross-section"]
    whole = np.isin(content.labels.array, (1, 2, 3, 8)).sum() * 1.2**3 / 1000
    assert page["findings"].startswith(f"The hippocampus measures {whole:.2f} ml on the left (")


def test_the_first_page_is_one_sheet_of_a4_even_with_much_to_say(content, tmp_path):
    wordy = (
        "The borders of the left side are unclear, as with motion, noise or poor scan quality. Look at its head first."
    )
    quality = Quality("review", (wordy,) * 6, (wordy,) * 6)
    legend = [*content.record.legend, *(Label(20 + n, f"Structure {n}", "left", "#000000") for n in range(30))]
    record = replace(content.record, quality=quality, corrected=True, legend=tuple(legend))
    write_report(replace(content, record=record), page := tmp_path / "report.html")
    with page.open("a") as stream:
        stream.write("<style>body > :not(h1, #first-page) { display: none }</style>")
    chromium(tmp_path, f"--print-to-pdf={tmp_path / 'report.pdf'}", page.as_uri())
    boxes = re.findall(rb"/MediaBox \[0 0 (\d+)\S* (\d+)", (tmp_path / "report.pdf").read_bytes())
    assert [tuple(map(int, each)) for each in boxes] == [pytest.approx((595, 842), abs=1)]


def test_a_result_with_no_labels_still_gets_its_page(content, tmp_path):
    write_report(replace(content, labels=LabelMap(content.labels.array * 0, content.labels.grid)), tmp_path / "a.html")
    assert "from head to tail" not in (tmp_path / "a.html").read_text(encoding="utf-8")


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
