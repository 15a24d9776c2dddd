"""The dates and the order of a follow-up's visits, and what is usual for their ages."""

import csv
import html
from datetime import date

import numpy as np
import pytest

from HippoSubfieldsLib import Options, follow_up, measure
from HippoSubfieldsLib.cli.main import main
from HippoSubfieldsLib.core.images.grid import Grid
from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.core.options import DicomChoice
from HippoSubfieldsLib.core.person import Person
from HippoSubfieldsLib.formats.volume_files import write_volume
from HippoSubfieldsLib.results.measures.norms import norms_of
from HippoSubfieldsLib.results.records.rows import StructureVolume
from HippoSubfieldsLib.studies.follow_up.ageing import Ageing
from HippoSubfieldsLib.studies.follow_up.change import Comparison
from HippoSubfieldsLib.studies.follow_up.page import follow_up_page
from HippoSubfieldsLib.studies.follow_up.visits import CONTRADICTED, REORDERED, Timeline, read_visits, scans_of
from Testing.dicom_phantom import write_series
from Testing.made_records import legend_of, made_record

TINY = Image(np.random.default_rng(0).integers(0, 99, (10, 8, 8)).astype(np.uint16), Grid((8, 8, 10), np.eye(4)))


def timeline(folder, headers, dates=None):
    for number, header in enumerate(headers):
        write_series(TINY, folder / str(number), number=number, **header)
    found = Timeline.of(read_visits(sorted(folder.iterdir()), None, DicomChoice()), dates)
    return [visit.file.origin.series for visit in found.visits], found.years, found.findings


def test_visits_are_put_in_the_order_of_their_dates(tmp_path):
    days = [{"StudyDate": day} for day in ("20260101", "20220101", "20240101")]
    assert timeline(tmp_path, days) == ([1, 2, 0], pytest.approx([0, 2, 4], abs=0.01), (REORDERED,))


def test_with_one_date_for_all_the_ages_give_the_order_and_no_rate(tmp_path):
    headers = [{"StudyDate": "19000101", "PatientAge": age} for age in ("074Y", "071Y")]
    assert timeline(tmp_path, headers) == ([1, 0], None, (REORDERED,))


def test_dates_that_contradict_the_headers_are_used_and_doubted(tmp_path):
    days = [{"StudyDate": day} for day in ("20260101", "20220101")]
    order, years, findings = timeline(tmp_path, days, ["2020-01-01", "2021-01-01"])
    assert (order, years[1], findings) == ([0, 1], pytest.approx(1, abs=0.01), (CONTRADICTED,))


def write_person(root, scans):
    """Its sessions are not named in their order."""
    (root / "sub-01").mkdir(parents=True)
    (root / "participants.tsv").write_text("participant_id\tage\tsex\nsub-01\t70\tF\n")
    (root / "sub-01/sub-01_sessions.tsv").write_text(
        "session_id\tacq_time\nses-a\t2026-01-01T09:00\nses-b\t2024-01-01\n"
    )
    for name, scan in zip("ab", scans, strict=True):
        (root / f"sub-01/ses-{name}/anat").mkdir(parents=True)
        write_volume(scan, root / f"sub-01/ses-{name}/anat/sub-01_ses-{name}_T1w.nii")
    return root / "sub-01"


def test_a_bids_person_gives_their_sessions_with_dates_and_ages(tmp_path):
    visits = Timeline.of(read_visits(scans_of([write_person(tmp_path, [TINY, TINY])]), None, DicomChoice())).visits
    expected = [(date(2024, 1, 1), Person(70, "F")), (date(2026, 1, 1), Person(72, "F"))]
    assert [(visit.day, visit.person) for visit in visits] == expected


def test_a_reordered_follow_up_is_measured_again_in_either_order_and_a_batch_makes_the_same(starter, crop, tmp_path):
    noisy = Image(np.float32(crop.array * np.random.default_rng(0).normal(1, 0.02, crop.grid.shape)), crop.grid)
    person = write_person(tmp_path / "bids", [noisy, crop])
    found = follow_up(person, tmp_path / "out", options=Options(side="left"))
    assert np.array_equal(found.scans[0].scan.array, crop.array.astype(found.scans[0].scan.array.dtype))
    table = (tmp_path / "out/change.csv").read_text()
    assert float(list(csv.DictReader(table.splitlines()))[-1]["years"]) == pytest.approx(2, abs=0.01)
    for scans in (person, scans_of([person])[::-1]):
        measure(tmp_path / "out", scans)
        assert (tmp_path / "out/change.csv").read_text() == table
    assert "% for the age" in html.unescape((tmp_path / "out/report.html").read_text(encoding="utf-8"))

    command = ["batch", str(tmp_path / "bids"), f"-o={tmp_path / 'cohort'}", "--side=left", "--jobs=1", "--follow-up"]
    assert main(command) == 0
    theirs = tmp_path / "cohort/follow-ups/sub-01"
    assert ((theirs / "change.csv").read_text(), (theirs / "report.pdf").is_file()) == (table, True)


def visits_with(volumes, age):
    runs = [
        made_record(
            legend=legend_of("Hippocampus")[:1],
            volumes=(StructureVolume("Hippocampus", "left", mm3, 1, mm3),),
            person=Person(age),
        )
        for mm3 in volumes
    ]
    basis = tuple({"1": (mm3, mm3)} for mm3 in volumes)
    return Comparison(runs[0].quality, years=tuple(2.0 * n for n in range(len(runs))), basis=basis).following(
        runs
    ), runs


def test_growth_is_doubted_in_an_adult_and_not_in_a_child():
    assert "Check the order of the scans" in visits_with([3000, 3300], 70)[0].quality.reasons[0]
    assert [visits_with(*case)[0].quality.verdict for case in (([3000, 3300], 6), ([3300, 3000], 70))] == ["pass"] * 2


def test_the_page_gives_the_latest_interval_beside_the_whole():
    page = follow_up_page(*visits_with([4000, 3990, 3610], 70))
    assert page.findings[1] == "Since scan 2, the change is \N{MINUS SIGN}10.0% on the left (beyond it)."
    (latest,) = (table for table in page.tables if table.title.startswith("From scan 2 to 3, 2.0 years"))
    assert latest.rows[0].cells[5].text.startswith("\N{MINUS SIGN}5.0 ±")


def test_the_usual_change_is_that_of_nomis():
    """From 25 to 85 years it has the hippocampus lose 17%, the amygdala 20% and EC 2%, and the horn triple."""

    def ratio(name):
        years = [Ageing([made_record(person=Person(age))] * 2, (0, 1), norms_of(None)) for age in range(25, 85)]
        return np.exp(sum(own.yearly_percent(name, side) / 200 for own in years for side in ("left", "right")))

    assert [ratio(name) for name in ("Hippocampus", "Amygdala", "EC")] == pytest.approx([0.83, 0.8, 0.98], abs=0.025)
    assert 3 < ratio("Temporal horn") < 4.2
