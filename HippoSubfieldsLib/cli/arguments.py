"""Every command and option."""

from argparse import ArgumentParser, Namespace, _SubParsersAction
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from ..core.options import CHOICES, TISSUE_METHODS, Options
from ..core.protocols import STARTER, STARTERS
from ..version import __version__

SOURCES = "an ASHS manifest or atlas package, or a Decathlon or nnU-Net folder"
PERSON = ("age", "sex", "age_from_dicom", "norms")
EXTRAS = ("template_space", "dicom_pictures", "unfold")
MEASURING = (*PERSON, "points", *EXTRAS, "id", "date")
OF_EVERY_CASE = ("age_from_dicom", "norms", *EXTRAS)
DECIDING = ("decision", "reader", "comment")
DICOM = ("series", "echo", "image_type")


class _Parser(ArgumentParser):
    def __init__(self, **settings: object) -> None:
        # An abbreviation that works today would break when a later option shares its start.
        super().__init__(allow_abbrev=False, **settings)  # type: ignore[arg-type]

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"hipposubfields: {message}. See `{self.prog} --help`.\n")


def make_parser() -> ArgumentParser:
    description = "Segment the hippocampal subfields in brain MRI. Research software, not a medical device."
    parser = _Parser(prog="hipposubfields", description=description)
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    segment = _command(commands, "segment", "segment:segment_scan", "segment one scan or examination")
    scan_help = "a T1, T2 or FLAIR volume file, or DICOM; several are one examination"
    segment.add_argument("scans", type=Path, nargs="+", metavar="SCAN", help=scan_help)
    segment.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="the result folder")
    segment.add_argument("--second", type=Path, action="append", metavar="SCAN", help="another scan of the same person")
    _add_dicom_options(segment)
    segment.add_argument("--exclude", type=Path, metavar="MASK", help="a lesion to ignore and to keep labels out of")
    segment.add_argument("--landmarks", type=Path, metavar="FILE", help="Talairach landmarks, as Slicer's .mrk.json")
    _add_measuring_options(segment, MEASURING)
    _add_method_options(segment)
    _add_output_options(segment)

    demo = _command(commands, "demo", "segment:demo", "segment an average brain that comes with the starter atlas")
    demo.add_argument("-o", "--output", type=Path, metavar="DIR", help="default: a new hipposubfields-demo folder")
    demo.set_defaults(
        second=None,
        series=None,
        echo=None,
        image_type=None,
        landmarks=None,
        exclude=None,
        split_ca=False,
        protocol=None,
    )
    _add_measuring_options(demo, MEASURING)
    _add_output_options(demo)

    follow_up = _command(commands, "follow-up", "studies:follow", "measure the change between scans of one person")
    follow_up.add_argument("scans", type=Path, nargs="+", metavar="SCAN", help="earliest first; or a BIDS person")
    follow_up.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")
    follow_up.add_argument("--overwrite", action="store_true", help="replace a follow-up that the folder holds")
    follow_up.add_argument("--exclude", type=Path, metavar="MASK", help="a lesion to ignore, in the first scan's space")
    _add_measuring_options(follow_up, (*PERSON, "id", "dates"))
    _add_dicom_options(follow_up, nargs="+", help="for each scan, which series of its DICOM folder")
    _add_method_options(follow_up)

    measure = _command(commands, "measure", "measure:again", "measure a result or follow-up again, as corrected")
    measure.add_argument("result", type=Path, metavar="DIR", help="its folder, which is brought up to date")
    measure.add_argument("scans", type=Path, nargs="+", metavar="SCAN", help="its scans; a follow-up's in order")
    _add_measuring_options(measure, (*MEASURING, "dates"))
    deciding = measure.add_mutually_exclusive_group()
    for word in ("accept", "reject"):
        summary = f"{word} the labels as they now are"
        deciding.add_argument(f"--{word}", dest="decision", action="store_const", const=f"{word}ed", help=summary)
    measure.add_argument("--reader", default="", metavar="NAME", help="who accepts or rejects them, for the report")
    measure.add_argument("--comment", metavar="TEXT", help="for the record, and a cohort's table")

    refine = _command(commands, "refine", "measure:carry", "carry a result's corrections to its other slices")
    refine.add_argument("result", type=Path, metavar="RESULT", help="its folder, which is brought up to date")
    refine.add_argument("scans", type=Path, nargs="+", metavar="SCAN", help="the scans that were segmented")
    refine.add_argument("--restore-automatic", action="store_true", help="go back to the automatic labels instead")
    _add_measuring_options(refine, ("norms",))
    for revising in (measure, refine):
        revising.add_argument("--second", type=Path, action="append", metavar="SCAN", help="its second scan, if any")
        _add_dicom_options(revising)

    batch = _command(commands, "batch", "studies:run", "segment a cohort, or what is missing or stale in it")
    batch.add_argument("input", type=Path, metavar="INPUT", help="a BIDS data set, a folder, or a CSV with id,image")
    batch.add_argument("bids_output", type=Path, nargs="?", metavar="OUT", help="in place of -o, as for a BIDS App")
    batch.add_argument("level", nargs="?", choices=("participant", "group"), help="group only makes the table again")
    batch.add_argument("-o", "--output", type=Path, metavar="DIR")
    batch.add_argument("--participant-label", "--participant_label", nargs="+", metavar="LABEL", help="of a BIDS set")
    batch.add_argument("--pair-t2", action="store_true", help="BIDS: label a fine T2w, with the T1w as second scan")
    batch.add_argument("--follow-up", action="store_true", help="also compare the visits of each person")
    batch.add_argument("--renew", action="store_true", help="also redo the cases that an earlier network labelled")
    batch.add_argument("--jobs", type=int, metavar="N", help="processes on this machine; default: one a core, up to 4")
    batch.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    _add_measuring_options(batch, OF_EVERY_CASE)
    _add_method_options(batch)

    _add_compare(_command(commands, "compare", "studies:compare_groups", "find where two groups of a cohort differ"))

    norms = commands.add_parser("norms", help="fit a site's own norms").add_subparsers(required=True, metavar="COMMAND")
    fit = _command(norms, "build", "studies:norms", "fit norms to a batch of healthy controls")
    fit.add_argument("batch", type=Path, metavar="DIR", help="the output folder of their batch")
    fit.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help="a JSON file")
    fit.add_argument("--controls", metavar="COLUMN=VALUE", help="which rows are controls; default: all")
    fit.add_argument("--name", help="for reports; default: the file's name")
    fit.add_argument("--overwrite", action="store_true", help="replace that file")

    tissues = _command(commands, "tissues", "studies:classify", "classify the brain into CSF, grey and white matter")
    tissues.add_argument("scan", type=Path, metavar="SCAN")
    tissues.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")
    tissues.add_argument("--method", choices=TISSUE_METHODS, default="hmrf", help="default: hmrf")
    tissues.add_argument("--atlas", type=Path, metavar="DIR", help="whose template and tissue model are used")
    tissues.add_argument("--overwrite", action="store_true", help="replace a tissue map that the folder holds")

    _add_atlas_commands(commands.add_parser("atlas", help="build, import, extend, train, describe or fetch an atlas"))
    _add_evaluate_commands(commands.add_parser("evaluate", help="measure accuracy against reference labels"))
    return parser


def options_from(arguments: Namespace) -> Options:
    return Options(**{name: getattr(arguments, name) for name in (*CHOICES, "learned")})


def scans_from(arguments: Namespace) -> tuple[list[Path], Path | None]:
    """Return the scans, and the second one. With --second several times, they are all one examination."""
    seconds = arguments.second or [None]
    return (arguments.scans, seconds[0]) if len(seconds) == 1 else ([*arguments.scans, *seconds], None)


def _command(commands: _SubParsersAction, name: str, function: str, summary: str) -> ArgumentParser:
    parser = commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + ".")
    parser.set_defaults(command=function)
    return parser


def _add_compare(parser: ArgumentParser) -> None:
    parser.add_argument("cohort", type=Path, metavar="COHORT", help="the output folder of a batch")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")
    parser.add_argument("--group", required=True, metavar="COLUMN", help="the column that names each person's group")
    parser.add_argument("--adjust", default=(), metavar="age,sex,icv", help="what to allow for; any column will do")
    parser.add_argument("--site", metavar="COLUMN", help="the column that names each person's site")
    parser.add_argument("--levels", default=(), metavar="REFERENCE,OTHER", help="the two groups to compare")
    parser.add_argument("--table", type=Path, metavar="CSV", help="with an id and more columns")
    parser.add_argument("--overwrite", action="store_true", help="replace a comparison that the folder holds")


def _add_method_options(parser: ArgumentParser, *, atlas_help: str = "default: the starter atlas") -> None:
    parser.add_argument("--atlas", type=Path, metavar="DIR", help=atlas_help)
    parser.add_argument("--side", choices=CHOICES["side"], default="both", help="default: both")
    parser.add_argument("--preset", choices=CHOICES["preset"], default="default", help="default: default")
    parser.add_argument("--fusion", choices=CHOICES["fusion"], help="default: the preset's")
    parser.add_argument("--contour", choices=CHOICES["contour"], help="default: the preset's")
    parser.add_argument("--start", choices=CHOICES["start"], default="moments", help="of the global steps")
    parser.add_argument(
        "--grey-matter", choices=CHOICES["grey_matter"], default="hmrf", help="for reliability contours"
    )
    parser.add_argument("--no-learned", dest="learned", action="store_false", help="leave out the atlas's network")
    parser.add_argument("--split-ca", action="store_true", help="starter atlas: CA1, CA2-3 and strata in place of CA")
    _add_protocol(parser)


def _add_measuring_options(parser: ArgumentParser, names: Sequence[str]) -> None:
    options: dict[str, dict[str, Any]] = {
        "age": {"type": float, "metavar": "YEARS", "help": "for the norms; in a follow-up, at the first scan"},
        "sex": {"type": str.upper, "choices": ("F", "M"), "help": "for the norms"},
        "age_from_dicom": {"action": "store_true", "help": "take age and sex from the header, and record them"},
        "norms": {"type": Path, "metavar": "FILE", "help": "a site's own, from `norms build`"},
        "points": {"type": Path, "metavar": "FILE", "help": "Slicer markups, to name the structure at each point"},
        "template_space": {"action": "store_true", "help": "also write the labels in the ICBM152 template's space"},
        "dicom_pictures": {"action": "store_true", "help": "for DICOM: also write coronal pictures with outlines"},
        "unfold": {"action": "store_true", "help": "also write surfaces and flat maps of thickness and signal"},
        "id": {"metavar": "TEXT", "help": "the name of the case on its report"},
        "date": {"metavar": "YYYY-MM-DD", "help": "of the scan, for its report; `dicom` takes it from the header"},
        "dates": {"nargs": "+", "metavar": "YYYY-MM-DD", "help": "of a follow-up's scans; default: their own"},
    }
    for name in names:
        parser.add_argument("--" + name.replace("_", "-"), **options[name])


def _add_dicom_options(parser: ArgumentParser, **series: Any) -> None:
    parser.add_argument("--series", type=int, metavar="N", **{"help": "which series of a DICOM folder", **series})
    parser.add_argument("--echo", type=int, metavar="N", help="which echo of a DICOM series, from 1")
    parser.add_argument("--image-type", choices=("magnitude", "phase", "real", "imaginary"), help="of a DICOM series")


def _add_protocol(parser: ArgumentParser) -> None:
    parser.add_argument("--protocol", choices=STARTERS, help=f"of the starter atlas; default: {STARTER}")


def _add_output_options(parser: ArgumentParser) -> None:
    parser.add_argument("--fine", action="store_true", help="also write the labels on a grid of 0.5 mm")
    parser.add_argument("--keep-steps", action="store_true", help="also write each step's labels, VOI and transform")
    parser.add_argument("--overwrite", action="store_true", help="replace a result that the folder holds")
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def _add_atlas_commands(parser: ArgumentParser) -> None:
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    build = _command(commands, "build", "atlas:build", "build an atlas from labelled scans")
    build.add_argument("manifest", type=Path, metavar="MANIFEST", help="a CSV with id,subject,image,labels")
    build.add_argument("--labels", type=Path, required=True, metavar="TABLE", help="a CSV with value,name,side")
    bring = _command(commands, "import", "atlas:bring_in", "build an atlas from another tool's labelled scans")
    bring.add_argument("source", type=Path, metavar="SOURCE", help=SOURCES)
    bring.add_argument("--labels", type=Path, metavar="TABLE", help="default: the source's own label file")
    bring.add_argument("--side", choices=("left", "right"), help="of an nnU-Net folder's crops; default: inferred")
    for command in (build, bring):
        command.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="a new folder")
        command.add_argument("--name", help="default: the folder's name")
        command.add_argument("--credit", metavar="TEXT", help="who labelled the scans, and on what terms")
        command.add_argument("--grey-matter-only", action="store_true", help="the labels leave out alveus and fimbria")
        command.add_argument("--mean-template", action="store_true", help="also make a template and probability maps")

    add = _command(commands, "add", "atlas:add", "store a corrected result as a new subject")
    add.add_argument("atlas", type=Path, metavar="DIR", help="an atlas, or a new folder")
    add.add_argument("scan", type=Path, metavar="SCAN")
    add.add_argument("labels", type=Path, metavar="LABELS", help="with the values of this atlas's results")
    add.add_argument("--id", required=True, help="a pseudonym for this scan")
    add.add_argument("--subject", help="a pseudonym for the person; default: the id")
    add.add_argument("--second", type=Path, metavar="SCAN", help="a scan in the other contrast")
    add.add_argument("--start-from", type=Path, metavar="DIR", help="what a new folder copies; default: the starter")

    train = _command(commands, "train", "atlas:train", "train a network on an atlas's subjects")
    train.add_argument("atlas", type=Path, metavar="DIR")
    train.add_argument("--minutes", type=float, default=10, metavar="N", help="the time budget; default: 10")
    train.add_argument("--from-starter", action="store_true", help="start from the starter's network, and its terms")

    info = _command(commands, "info", "atlas:info", "describe an atlas")
    info.add_argument("atlas", type=Path, nargs="?", metavar="DIR", help="default: the starter atlas")

    fetch = _command(commands, "fetch", "atlas:fetch", "assemble the starter atlas now")
    fetch.add_argument("--from", dest="wheels", type=Path, metavar="DIR", help="a folder with its wheels")
    fetch.add_argument("--unfold", action="store_true", help="fetch the flat mesh instead, which unfolding needs")
    _add_protocol(fetch)


def _add_evaluate_commands(parser: ArgumentParser) -> None:
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    pair = _command(commands, "pair", "evaluate:pair", "compare two label maps")
    pair.add_argument("found", type=Path, metavar="LABELS")
    pair.add_argument("reference", type=Path, metavar="REFERENCE")
    pair.add_argument("--labels", type=Path, metavar="TABLE", help="compare these structures, not every value")

    atlas = _command(commands, "atlas", "evaluate:against_manifest", "segment each case of a manifest and score it")
    loso = _command(commands, "leave-one-out", "evaluate:leave_one_out", "score each case with the other subjects")
    atlas.add_argument("manifest", type=Path, metavar="MANIFEST")
    loso.add_argument("manifest", type=Path, metavar="SOURCE", help=f"a manifest, or {SOURCES}")
    for command in (atlas, loso):
        command.add_argument("--labels", type=Path, metavar="TABLE", help="the values of its label maps")
    _add_method_options(atlas)
    _add_method_options(loso, atlas_help="an atlas built from SOURCE; default: one is built")
    for command in (pair, atlas, loso):
        command.add_argument("-o", "--output", type=Path, metavar="CSV", help="also write every score to this file")
