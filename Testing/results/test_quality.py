from dataclasses import replace

import pytest

from HippoSubfieldsLib.results.records.quality import Quality
from HippoSubfieldsLib.results.report.page import Banner
from HippoSubfieldsLib.results.verdict.check import RunFacts, SideFacts
from HippoSubfieldsLib.results.verdict.judging import judge
from HippoSubfieldsLib.segmentation.evidence.side_evidence import expected_dice
from Testing.made_records import SOUND_SCAN, SOUND_SIDE


def judged(scan=SOUND_SCAN, fit=0.8, **left):
    sides = {"left": replace(SOUND_SIDE, **left), "right": SOUND_SIDE}
    facts = [SideFacts(side, evidence, ghosts=scan.ghosts) for side, evidence in sides.items()]
    return judge(RunFacts(scan, "T1", fit), facts, {side: evidence.volume_mm3 for side, evidence in sides.items()})


def test_atrophy_alone_is_a_note_and_no_failure():
    quality = judged(volume_mm3=2100)
    assert (quality.verdict, quality.reasons) == ("pass", ())
    assert [("left" in note, "atrophy" in note) for note in quality.notes] == [(True, True)] * 2
    assert judged() == Quality("pass", ())


def test_ghosts_are_a_note_and_make_a_borderline_result_one_to_review():
    def verdict(expected_dice, ghosts):
        quality = judged(replace(SOUND_SCAN, ghosts=ghosts), expected_dice=expected_dice, pattern=0.7)
        return quality.verdict, any("ghosts" in note for note in quality.notes)

    assert [verdict(0.81, 1), verdict(0.81, 7), verdict(0.86, 7)] == [("pass", False), ("review", True), ("pass", True)]


def test_a_fault_of_the_scan_stands_before_graver_ones_that_it_explains_and_three_are_shown():
    places = {"doubt": (1, 2, 3), "fluid": (4, 5, 6)}
    quality = judged(replace(SOUND_SCAN, head_size=2600), fit=0.4, network_agreement=0.3, fluid=0.2, places=places)
    assert (quality.verdict, quality.places) == ("fail", ((1, 2, 3), (4, 5, 6)))
    shown = Banner.of(quality).remarks
    assert ("head's size" in shown[0], "disagree" in shown[2], shown[3:]) == (True, True, ["The report has 1 more."])


def test_a_lesion_stands_before_the_unlikeness_that_it_brings_about():
    assert "unlike any hippocampus" in judged(similarity=0.2, network_agreement=0.6).reasons[0]
    assert "mass" in judged(similarity=0.2, network_agreement=0.6, lost_mm3=900, lost_in="head").reasons[0]


@pytest.mark.parametrize(
    ("change", "verdict", "words"),
    [
        ({"fluid": 0.2, "fluid_in": "tail"}, "review", "fluid or lack signal. Check the tail"),
        ({"volume_mm3": 900}, "review", "implausible"),
        ({"volume_mm3": 7000}, "review", "implausible"),
        ({"volume_mm3": 1300}, "review", "Check both outlines"),
        ({"lost_mm3": 900, "lost_in": "head"}, "review", "taken the place of the left head"),
        ({"expected_dice": 0.85, "doubt": 0.5, "pattern": 0.1, "pattern_in": "tail"}, "review", "left tail lacks the"),
        ({"expected_dice": 0.6}, "review", "motion"),
        ({"volume_mm3": 0}, "fail", "No left hippocampus"),
        ({"network_agreement": 0.3}, "fail", "Look at its head"),
    ],
)
def test_a_fault_is_named_with_where_to_look(change, verdict, words):
    quality = judged(**change)
    assert quality.verdict == verdict
    assert words in " ".join(quality.reasons)


@pytest.mark.parametrize(
    "worse",
    [{"volume_mm3": 1700}, {"volume_mm3": 5000}, {"doubt": 0.4}, {"network_agreement": 0.6}, {"lost_mm3": 900}],
)
def test_no_bad_sign_raises_the_expected_dice(worse):
    change = expected_dice(replace(SOUND_SIDE, **worse)) - expected_dice(SOUND_SIDE)
    assert change <= 0 if "volume_mm3" in worse else change < 0


def test_a_cause_is_named_only_where_the_rest_of_the_brain_is_as_usual():
    lost = {"lost_mm3": 900, "lost_in": "head"}
    assert "scar" in judged(**lost).reasons[0]
    for quality in (judged(fit=0.3, **lost), judged(replace(SOUND_SCAN, head_size=110), **lost)):
        assert "scar" not in " ".join(quality.reasons)
        assert "left head was not recognised" in quality.reasons[1]


def test_a_sure_outline_is_not_held_to_the_atlass_contrast():
    unlike = {"expected_dice": 0.86, "pattern": 0.1, "similarity": 0.25}
    assert judged(doubt=0.35, **unlike).reasons == ()
    assert "lacks the pattern" in judged(doubt=0.5, **unlike).reasons[0]
