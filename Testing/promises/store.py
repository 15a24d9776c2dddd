"""`store.py FOLDER WHEELS [torch] [slicer]`, run with the released code: all that a user could store."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import SimpleITK as sitk

import HippoSubfieldsLib
from HippoSubfieldsLib import Options, __version__
from HippoSubfieldsLib.cli.main import main

IS_THIRD = "refine" in HippoSubfieldsLib.__all__


def run(*arguments):
    assert main(list(map(str, arguments))) == 0


def store_norms(folder):
    """From eight copies of the result, with other volumes."""
    from HippoSubfieldsLib.measures.norm_fitting import fit_norms

    record = json.loads((folder / "result/run.json").read_text())
    copies = [[[*row[:3], factor * row[3]] for row in record["measures"]] for factor in (0.95, 1.05) * 4]
    if IS_THIRD:
        from HippoSubfieldsLib.records.run_file import parse_record

        controls = [parse_record(record | {"measures": rows}) for rows in copies]
    else:
        from HippoSubfieldsLib.measures.measure import Measure

        controls = [(record, [Measure(*row) for row in rows]) for rows in copies]
    (folder / "norms.json").write_text(json.dumps(fit_norms(controls, "site")))


def store_scene(folder):
    import slicer

    from Testing.slicer_ui import headless

    application = headless.start()
    sys.path.insert(0, "HippoSubfields")
    from HippoSubfields import HippoSubfieldsLogic
    from Testing.slicer_ui.actions import around, load, paint, segments_as_array

    logic = HippoSubfieldsLogic()
    made = logic.segment(load(folder / "scans/a.nii"), options=Options(side="left"))
    logic.wait()
    paint(made, "Label_3", around(np.median(np.argwhere(segments_as_array(made) == 1), axis=0)))
    np.save(folder / "scene-labels.npy", segments_as_array(made))
    if __version__ != "0.1.0":
        logic.accept()
    assert slicer.mrmlScene.WriteToMRB(str(folder / "scene.mrb"))
    logic.cleanup()
    return application


if __name__ == "__main__":
    folder, wheels, *extras = sys.argv[1:]
    folder, left = Path(folder), ("--side", "left")
    a, b = folder / "scans/a.nii", folder / "scans/b.nii"
    run("atlas", "fetch", "--from", wheels)
    run("segment", a, "-o", folder / "result", "--keep-steps", *left)
    run("follow-up", a, b, "-o", folder / "follow-up", *left)
    run("batch", folder / "scans", "-o", folder / "cohort", "--jobs", 1, *left)
    corrected = folder / "cohort/sub-a/anat/sub-a_desc-subfields_dseg.nii.gz"
    sitk.WriteImage(sitk.ChangeLabel(sitk.ReadImage(corrected), {2: 1}), corrected)

    (folder / "manifest.csv").write_text("id,subject,image,labels\na,a,scans/a.nii,truth.nii\n")
    (folder / "table.csv").write_text("value,name,side\n1,Outer,left\n2,Inner,left\n3,Ribbon,left\n4,Cortex,left\n")
    run("atlas", "build", folder / "manifest.csv", "--labels", folder / "table.csv", "-o", folder / "built")
    run("atlas", "add", folder / "grown", a, folder / "result/labels.nii.gz", "--id", "a")
    if "torch" in extras:
        run("atlas", "train", shutil.copytree(folder / "built", folder / "trained"), "--minutes", 0.1)
    for name in ("built", "grown", "trained"):
        if (folder / name).is_dir():
            run("segment", b, "-o", folder / f"by-{name}", "--atlas", folder / name, *left)
    if __version__ != "0.1.0":
        store_norms(folder)
    if "slicer" in extras:
        store_scene(folder)
