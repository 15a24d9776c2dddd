"""The methods paragraph of a paper, written from what a cohort's cases record, with its citations."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ...core.scan_kinds import ScanKind
from ...results.measures.norms import norms_of
from .summary import Summary

METHODS = "methods.txt"
# By the words with which the text cites each. Only those that it cites are listed.
REFERENCES = {
    "Santiago Flores 2012": "Santiago Flores G. Automatic segmentation of hippocampal substructures. "
    "Master's thesis, Eindhoven University of Technology, 2012.",
    "Pham 2005": "Pham DM. Atlas-assisted segmentation of hippocampus. "
    "Master's thesis, National University of Singapore, 2005.",
    "Klein et al. 2010": "Klein S et al. IEEE Trans Med Imaging, 2010. doi:10.1109/TMI.2009.2035616",
    "Fonov et al. 2011": "Fonov V et al. NeuroImage, 2011. doi:10.1016/j.neuroimage.2010.07.033",
    "Winterburn et al. 2013": "Winterburn JL et al. NeuroImage, 2013. doi:10.1016/j.neuroimage.2013.02.003",
    "Wang et al. 2013": "Wang H et al. IEEE Trans Pattern Anal Mach Intell, 2013. doi:10.1109/TPAMI.2012.143",
    "Zarpalas et al. 2013": "Zarpalas D et al. IEEE Trans Biomed Eng, 2013. doi:10.1109/TBME.2013.2293023",
    "Potvin et al. 2021": "Potvin O et al. bioRxiv, 2021. doi:10.1101/2021.01.25.428063",
    "DeKraker et al. 2022": "DeKraker J et al. eLife, 2022. doi:10.7554/eLife.77945",
    "Benjamini and Hochberg 1995": "Benjamini Y, Hochberg Y. J R Stat Soc B, 1995. "
    "doi:10.1111/j.2517-6161.1995.tb02031.x",
    "Winkler et al. 2014": "Winkler AM et al. NeuroImage, 2014. doi:10.1016/j.neuroimage.2014.01.060",
    "Seabold and Perktold 2010": "Seabold S, Perktold J. Proc 9th Python in Science Conference, 2010. "
    "doi:10.25080/Majora-92bf1922-011",
}
STARTS = {"moments": "their moments", "talairach": "Talairach landmarks (Pham 2005)"}
FUSIONS = {
    "joint": "joint label fusion (Wang et al. 2013)",
    "weighted": "a weighted vote",
    "majority": "a majority vote",
    "best": "the best-matching atlas subject",
}
CONTOURS = {
    "moments": "active contours with a shape prior (Santiago Flores 2012)",
    "reliability": "active contours with reliability maps (Zarpalas et al. 2013)",
    "gvf": "gradient vector flow snakes (Pham 2005)",
}


def methods_text(cases: Sequence[Summary], *more: str) -> str:
    """Describe how the `cases` were segmented, add `more` paragraphs, and list what all that cites."""
    done = [case for case in cases if case.method]
    text = "\n\n".join([" ".join([*_segmentation(done), *_checks(cases), *_measures(done)]), *more]) if done else ""
    references = sorted(reference for cited, reference in REFERENCES.items() if cited in text)
    return "\n".join([text or "No scan has a result yet.", "", *references, ""])


def listed(words: Iterable[str], last: str = "and") -> str:
    *others, final = dict.fromkeys(words)
    return f"{', '.join(others)} {last} {final}" if others else final


def _scans(count: int) -> str:
    return "1 scan" if count == 1 else f"{count} scans"


def _segmentation(cases: Sequence[Summary]) -> Iterator[str]:
    def used(what: str) -> list[str]:
        return sorted({case.method[what] for case in cases})

    scans = []
    for contrast, count in Counter(case.contrast for case in cases).most_common():
        edges = np.median([case.voxel_mm for case in cases if case.contrast == contrast], axis=0)
        scans.append(f"{count} {contrast}, with a median voxel of {' x '.join(f'{edge:.2g}' for edge in edges)} mm")
    yield (
        f"The hippocampus was segmented in {_scans(len(cases))} ({'; '.join(scans)}) with HippoSubfields "
        f"{listed(used('release'))}, under the protocol {listed(sorted({case.protocol for case in cases}))}."
    )
    for atlas in used("atlas"):
        yield (
            "The atlas was the starter: the ICBM152 2009c template (Fonov et al. 2011), with labels that derive from "
            "the shapes of Winterburn et al. 2013."
            if atlas == "starter"
            else f"The atlas was the study's own, {atlas}."
        )
    yield (
        f"Scan and atlas were aligned by {listed((STARTS[own] for own in used('start')), 'or')}, and then by global "
        "and local affine and B-spline registration (Santiago Flores 2012) in elastix (Klein et al. 2010)."
    )
    networks = sorted({case.network for case in cases} - {""})
    prior = f", with a convolutional network (identifier {listed(networks, 'or')}) as a prior" if networks else ""
    contours = [CONTOURS[own] for own in used("contour") if own in CONTOURS]
    refined = f", and were refined by {listed(contours, 'or')}" if contours else ""
    yield f"The labels came from {listed((FUSIONS[own] for own in used('fusion')), 'or')}{prior}{refined}."
    if inferred := sum(case.scan_kind != ScanKind.FINE_T2 for case in cases):
        yield f"In {_scans(inferred)} without a fine T2, the borders between subfields were inferred rather than seen."


def _checks(cases: Sequence[Summary]) -> Iterator[str]:
    verdicts = Counter(case.verdict for case in cases)
    yield f"The verdicts of the automatic checks were: {', '.join(f'{n} {name}' for name, n in verdicts.items())}."
    checked = Counter(case.checked for case in cases if case.checked)
    if checked:
        yield f"A user {listed(f'{name} {count}' for name, count in checked.items())} of the segmentations."
    else:
        yield "No user's review is recorded."


def _measures(cases: Sequence[Summary]) -> Iterator[str]:
    if methods := sorted({case.icv_method for case in cases} - {""}):
        yield f"The intracranial volume was estimated from each scan ({listed(methods, 'or')})."
    if norms := sorted({case.norms for case in cases} - {""}):
        source = ", with trends by age from Potvin et al. 2021" if norms_of(None).name in norms else ""
        yield f"The norms for the percentiles were {listed(norms)}{source}."
    if unfolded := sum(bool(case.unfolded) for case in cases):
        yield (
            f"In {_scans(unfolded)}, HippUnfold's standard mesh of 7,262 vertices (DeKraker et al. 2022) was fitted to "
            "the labels of the subiculum and the cornu ammonis, and their thickness was measured along its normals. "
            "That thickness includes half of the dark band, and so differs from HippUnfold's."
        )
