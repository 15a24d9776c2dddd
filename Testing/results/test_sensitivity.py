import pytest

from HippoSubfieldsLib.results.measures.dependability import sensitivity_note
from HippoSubfieldsLib.results.records.run import ScanUsed
from HippoSubfieldsLib.studies.atlases.starter.assembly import starter_network
from Testing.made_records import legend_of, made_record


@pytest.mark.parametrize(
    ("contrast", "spacing", "borders", "kind"),
    [
        ("T2", (0.4, 2.0, 0.4), "seen", "on a fine T2"),
        ("T1", (0.7, 0.7, 0.7), "seen", "on a T1 of about 1 mm"),
        ("T1", (1.0, 1.0, 1.2), "inferred", "on a T1 of about 1 mm"),
        ("T2", (0.5, 0.5, 4.0), "inferred", "on thick slices"),
    ],
)
def test_the_present_network_has_figures_for_each_kind_of_scan(contrast, spacing, borders, kind):
    scans = (ScanUsed((100, 100, 100), spacing, contrast, True, 0.8),)
    record = made_record(network_id=starter_network("starter-2").id, scans=scans, inner_borders=borders)
    assert kind in sensitivity_note(record)


def test_another_network_borrows_no_figures_and_an_atlas_without_subfields_needs_none():
    assert "has not been measured" in sensitivity_note(made_record())
    assert not sensitivity_note(made_record(legend=legend_of("Hippocampus")))
