"""The measured repeatability decides which numbers are shown."""

from dataclasses import replace

from HippoSubfieldsLib import open_atlas
from HippoSubfieldsLib.results.measures.norms import norms_or_usual
from HippoSubfieldsLib.results.measures.repeatability import Repeatability, measured_limits
from HippoSubfieldsLib.results.records.run import ScanUsed
from Testing.made_records import made_record


def test_the_norms_and_the_repeatability_are_those_of_the_network_that_ships(starter):
    assert [*measured_limits()] == [norms_or_usual(None).network_id] == [open_atlas().network.id]


def test_thick_slices_have_wider_errors_and_show_no_subfields():
    usual = made_record(network_id=next(iter(measured_limits())))
    thick = replace(usual, scans=(ScanUsed((256, 256, 40), (0.8, 0.8, 3.0), "T1", True, 0.8),))
    first, second = (Repeatability.of(record) for record in (usual, thick))
    assert first.limit("Hippocampus", "volume_mm3") < second.limit("Hippocampus", "volume_mm3")
    assert [own.is_shown("DG") for own in (first, second)] == [True, False]
    assert second.is_shown("Hippocampus")


def test_a_number_that_does_not_repeat_is_not_shown_and_one_that_was_not_measured_claims_no_error():
    limits = Repeatability("t1", {"Fimbria: volume_mm3": 30.0, "CA: volume_mm3": 3.0}, frozenset())
    assert [limits.is_shown(name) for name in ("Fimbria", "CA")] == [False, True]
    assert Repeatability.of(made_record()).limit("CA", "volume_mm3") is None
