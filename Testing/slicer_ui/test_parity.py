"""One scan and one edit give the same files, verdict and page through the shell, a cohort and the panel."""

import json
import re

import numpy as np
import pytest

from HippoSubfieldsLib import Options, measure, segment
from HippoSubfieldsLib.cli.main import main
from HippoSubfieldsLib.formats.volume_files import read_image, write_volume
from HippoSubfieldsLib.results.records.files import FILES
from HippoSubfieldsLib.results.store.store import Store
from HippoSubfieldsLib.studies.cohort.index import read_cohort
from Testing.slicer_ui.actions import around, load, paint

OF_ONE_FRONT = ("batch", "timings", "sha256")


def what_it_holds(path_of):
    record = json.loads(path_of("run.json").read_text())
    page = re.sub(r"(?s)<svg.*?</svg>", "", path_of("report.html").read_text(encoding="utf-8"))
    names = {file.name for file in FILES if file.follows_labels and path_of(file.name).exists()}
    return {
        "files": names,
        "record": {key: value for key, value in record.items() if key not in OF_ONE_FRONT},
        "page": page,
        **{name: path_of(name).read_text() for name in names if name.endswith(".csv")},
        **{name: read_image(path_of(name)).array.tobytes() for name in names if name.endswith(".nii.gz")},
    }


@pytest.mark.parametrize(("segment_id", "verdict"), [("Label_3", "pass"), ("Label_103", "review")])
def test_the_shell_a_cohort_and_the_panel_agree(logic, head_file, tmp_path, segment_id, verdict):
    options = Options(preset="fast", learned=False, contour="none")
    automatic = segment(head_file, tmp_path / "shell", options=options, id="one").labels
    (tmp_path / "scans.csv").write_text(f"id,image\none,{head_file}\n", encoding="utf-8")
    batch = ["batch", str(tmp_path / "scans.csv"), "-o", str(tmp_path / "cohort"), "--jobs=1"]
    assert main([*batch, "--preset=fast", "--no-learned", "--contour=none"]) == 0
    run = logic.segment(load(head_file, "one"), options=options)
    logic.wait()

    stroke = around(np.median(np.argwhere(automatic.array == 1), axis=0), 1)
    automatic.array[stroke] = int(segment_id.removeprefix("Label_"))
    stores = [Store(tmp_path / "shell"), read_cohort(tmp_path / "cohort").members[0].store(tmp_path / "cohort")]
    for store in stores:
        write_volume(automatic, store.path("labels.nii.gz"))
        measure(store.folder, head_file)
    paint(run, segment_id, stroke)
    logic.export(tmp_path / "panel")

    shell, cohort, panel = (what_it_holds(store.path) for store in (*stores, Store(tmp_path / "panel")))
    assert shell["record"]["quality"]["verdict"] == verdict
    for name, content in shell.items():
        assert cohort[name] == content, name
        assert panel[name] == content, name
