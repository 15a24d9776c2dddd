"""The Talairach start beside moments on MICCAI validation: the best atlas subject's Dice, and the final one."""

from collections import defaultdict

from HippoSubfieldsLib import Options, Step
from HippoSubfieldsLib.api.evaluation import evaluate_cases
from HippoSubfieldsLib.formats.labelled_sets import read_manifest

from .common import DATA, print_means, training_atlas


def main() -> None:
    atlas = training_atlas("miccai2012")
    scores = defaultdict(list)
    cases = read_manifest(DATA / "miccai2012/validation.csv")
    steps = (Step.MOMENTS, Step.TALAIRACH, Step.CONTOURS)
    for case in evaluate_cases(atlas, cases, atlas.table, Options(start="talairach", learned=False), steps=steps):
        for score in case:
            scores[score.step].append(score.agreement.dice)
    print_means("Dice", scores)


if __name__ == "__main__":
    main()
