"""What makes a cohort's folder a BIDS derivative: its files' names, and the files that describe it."""

from pathlib import Path

from ...core.files import replacing, write_json, write_table
from ...core.images.label_table import LEGEND
from ...formats.terminology import segment_name
from ...results.measures.measuring import RIGHT_PARTS_FROM
from ...results.records import files
from ...results.records.rows import PARTS
from ...results.records.run import RECORD
from ...version import __version__

FOLLOW_UPS = "follow-ups"
SPACE = "MNI152NLin2009cSym"
ENDINGS = {file.name: f"desc-subfields_{file.bids_ending or file.name}" for file in files.FILES}
# These have a name in BIDS that is not the one that they were released with, so they are stored under both.
# Each sorts after the subfields' labels, so that a script that takes a case's first *_dseg.nii.gz still gets those.
TWINS = {
    files.NEIGHBOURS: "seg-neighbours_dseg.nii.gz",
    files.PART_LABELS: "seg-parts_dseg.nii.gz",
    files.TEMPLATE_LABELS: f"space-{SPACE}_dseg.nii.gz",
    files.TO_TEMPLATE: f"from-orig_to-{SPACE}_mode-image_xfm.h5",
    files.FROM_TEMPLATE: f"from-{SPACE}_to-orig_mode-image_xfm.h5",
}
IN_BIDS = (RECORD, files.LABELS, files.LEGEND_TABLE)
NOT_BIDS = (
    *("cohort.*", "cohort-*.csv", "methods.txt", "index.html", "earlier-*", FOLLOW_UPS),
    "*_xfm.h5",  # pybids reads these, but they are not yet in the standard
    *(
        f"*_{ending.removeprefix('desc-subfields_')}"
        for name, ending in ENDINGS.items()
        if name not in (*IN_BIDS, *files.NOT_FROM_LABELS, files.SLICES)
    ),
)
README = """\
Hippocampal subfields, segmented and measured by HippoSubfields. It is research software, not a medical device.

Start at index.html, which lists the doubtful cases first. cohort.csv has a row for each case, cohort-long.csv has a
row for each number, and cohort-dictionary.csv explains both. methods.txt says how the labels were made.
Before you share this folder, name its authors in dataset_description.json.
"""
SIDECAR = {  # which all cases inherit
    "Description": "Labels by HippoSubfields: the subfields, their neighbours, or the head, body and tail.",
    "side": {"Description": "left or right"},
}
TEMPLATE_REFERENCE = "doi:10.1016/j.neuroimage.2010.07.033"
NAMES_OF_VALUES = {
    files.NEIGHBOURS: [(own.value, segment_name(own)) for own in LEGEND],
    files.PART_LABELS: [
        (number + offset, f"{part.capitalize()} {side}")
        for side, offset in (("left", 0), ("right", RIGHT_PARTS_FROM))
        for number, part in enumerate(PARTS, start=1)
    ],
}
AUTHORS = ["The HippoSubfields contributors (software)", "The study's own investigators (scans; name them here)"]


def describe_derivative(root: Path) -> None:
    """Write the files that BIDS asks of a data set. Those that a user may have filled in stay as they are."""
    description = {
        "Name": "HippoSubfields",
        "BIDSVersion": "1.9.0",
        "DatasetType": "derivative",
        "Authors": AUTHORS,
        "GeneratedBy": [{"Name": "HippoSubfields", "Version": __version__}],
    }
    if not (path := root / "dataset_description.json").exists():
        with replacing(path) as new:
            write_json(new, description)
    if not any(root.glob("README*")):
        with replacing(root / "README") as new:
            new.write_text(README)
    if not (path := root / "dseg.json").exists():
        with replacing(path) as new:
            write_json(new, SIDECAR)
    path = root / ".bidsignore"
    ignored = path.read_text(errors="replace").splitlines() if path.is_file() else []
    with replacing(path) as new:
        new.write_text("\n".join(dict.fromkeys([*ignored, *NOT_BIDS])) + "\n")


def describe_twins(root: Path, prefix: str) -> None:
    """Give each of a case's further label maps its sidecars, for as long as the case has that map."""
    for name in (*NAMES_OF_VALUES, files.TEMPLATE_LABELS):
        image = root / f"{prefix}_{TWINS[name]}"
        sidecar, table = (image.with_name(image.name.replace(".nii.gz", ending)) for ending in (".json", ".tsv"))
        if not image.exists():
            sidecar.unlink(missing_ok=True)
            table.unlink(missing_ok=True)
        elif not sidecar.exists():
            if name in NAMES_OF_VALUES:
                with replacing(table) as new:
                    write_table(new, ("index", "name"), NAMES_OF_VALUES[name], delimiter="\t")
            with replacing(sidecar) as new:
                write_json(new, {"SpatialReference": TEMPLATE_REFERENCE if name == files.TEMPLATE_LABELS else "orig"})
