"""The measured repeatability decides which numbers are shown."""

from dataclasses import replace

import pytest

from HippoSubfieldsLib import open_atlas
from HippoSubfieldsLib.core.scan_kinds import ScanKind
from HippoSubfieldsLib.results.measures.dependability import REPEATABILITY_FILE, Repeatability, measured_figures
from HippoSubfieldsLib.results.measures.norms import norms_of
from HippoSubfieldsLib.results.records.run import ScanUsed
from Testing.made_records import legend_of, made_record

THICK = (ScanUsed((256, 256, 40), (0.8, 0.8, 3.0), "T1", True, 0.8),)
PRESENT_NETWORK = next(iter(measured_figures(REPEATABILITY_FILE)))


def test_the_norms_and_the_repeatability_are_those_of_the_network_that_ships(starter):
    assert PRESENT_NETWORK == norms_of(None).network_id == open_atlas().network.id


def test_thick_slices_have_wider_errors_and_show_no_subfields():
    usual = made_record(network_id=PRESENT_NETWORK)
    first, second = (Repeatability.of(record) for record in (usual, replace(usual, scans=THICK)))
    assert first.error("Hippocampus") < second.error("Hippocampus")
    assert [own.is_shown("DG") for own in (first, second)] == [True, False]
    assert second.is_shown("Hippocampus")


@pytest.mark.parametrize("network", [None, "an-atlas-of-my-own"])
def test_thick_slices_show_no_subfields_whatever_the_method_or_the_atlas(network):
    record = made_record(network_id=network, scans=THICK, legend=legend_of("CA1", "Dentate", "ERC", "EC"))
    assert not any(map(Repeatability.of(record).is_shown, ("CA1", "Dentate", "ERC", "EC")))
    assert Repeatability.of(replace(record, legend=legend_of("Hippo"))).is_shown("Hippo")


def test_a_number_that_does_not_repeat_is_not_shown_and_one_that_was_not_measured_claims_no_error():
    limits = Repeatability(ScanKind.T1, {"Fimbria: volume_mm3": 30.0, "CA: volume_mm3": 3.0})
    assert [limits.is_shown(name) for name in ("Fimbria", "CA")] == [False, True]
    assert Repeatability.of(made_record()).error("CA") is None
