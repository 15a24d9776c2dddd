"""Records of runs that never took place, for what is computed from a record alone."""

from dataclasses import replace

import numpy as np

from HippoSubfieldsLib import Options
from HippoSubfieldsLib.core.images.label_table import make_label_table
from HippoSubfieldsLib.results.records.quality import Quality, ScanEvidence, SideEvidence
from HippoSubfieldsLib.results.records.run import AtlasUsed, RunRecord, ScanUsed, as_matrix

SOUND_SCAN = ScanEvidence(thickness=1.0, real_thickness=1.2, voxel=1.0, pixel=1.0, ghosts=0.0)
SOUND_SIDE = SideEvidence(0.8, 0.85, 0.88, 0.2, "head", 0.0, "body", 1.0, (), "tail", False, 3500, 3500, True)


def legend_of(*names):
    entries = [(value, name, side) for value, name in enumerate(names, start=1) for side in ("left", "right")]
    return tuple(make_label_table(entries).labels())


def made_record(**changes):
    """Of a sound 1 mm T1, segmented with the starter."""
    record = RunRecord(
        versions={"hipposubfields": "0"},
        elastix_binding="simpleitk",
        protocol="starter-2",
        options=Options(fusion="joint", contour="moments"),
        atlas=AtlasUsed("starter", 2, True, ()),
        network_id="0123456789ab",
        scans=(ScanUsed((180, 220, 180), (1.0, 1.0, 1.0), "T1", True, 0.8),),
        sides={"left": SOUND_SIDE, "right": SOUND_SIDE},
        timings={},
        global_fit=0.8,
        scan_measures=SOUND_SCAN,
        axes=as_matrix(np.eye(3)),
        intracranial_volume_ml=1500,
        quality=Quality("pass", ()),
        legend=legend_of("CA", "DG", "Sub", "EC", "Fimbria"),
    )
    return replace(record, **changes)
