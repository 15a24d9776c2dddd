from dataclasses import replace

import pytest

from HippoSubfieldsLib.verdict.evidence import SideEvidence
from HippoSubfieldsLib.verdict.quality import Quality, judge_sides

SOUND = SideEvidence(0.8, 0.85, 0.88, 0.2, "head", 0.0, "body", 1.0, (), "tail", False, 3500, 3500, True)


def judged(**left):
    return Quality.of(judge_sides({"left": replace(SOUND, **left), "right": SOUND}))


def test_atrophy_alone_is_a_note_and_no_failure():
    quality = judged(volume_mm3=2100)
    assert (quality.verdict, quality.reasons) == ("pass", ())
    assert [("left" in note, "atrophy" in note) for note in quality.notes] == [(True, True)] * 2
    assert judged() == Quality("pass", ())


@pytest.mark.parametrize(
    ("change", "verdict", "words"),
    [
        ({"fluid": 0.2, "fluid_in": "tail"}, "review", "fluid or lack signal. Check the tail"),
        ({"volume_mm3": 900}, "review", "implausible"),
        ({"volume_mm3": 7000}, "review", "implausible"),
        ({"volume_mm3": 1800}, "review", "Check both outlines"),
        ({"volume_mm3": 0}, "fail", "No left hippocampus"),
        ({"network_agreement": 0.3}, "fail", "Look at its head"),
    ],
)
def test_a_fault_is_named_with_where_to_look(change, verdict, words):
    quality = judged(**change)
    assert quality.verdict == verdict
    assert words in " ".join(quality.reasons)
