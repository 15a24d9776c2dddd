import itertools
from argparse import Namespace
from pathlib import Path

from ..api import open_atlas, segment
from ..core.options import Options
from ..results.measures.dependability import Repeatability
from ..results.measures.volumes import side_by_side, with_wholes
from ..segmentation.pipeline.segmentation import Segmentation
from ..studies.atlases.starter.cache import DEMO_SCAN, starter_folder
from .arguments import MEASURING, options_from
from .printing import notify, print_norms, print_quality, print_table, show_progress


def segment_scan(arguments: Namespace) -> None:
    _run(arguments, arguments.scan, arguments.output, arguments.atlas, options_from(arguments))


def demo(arguments: Namespace) -> None:
    folders = (Path("hipposubfields-demo" + (f"-{number}" if number > 1 else "")) for number in itertools.count(1))
    output = arguments.output or next(folder for folder in folders if arguments.overwrite or not folder.exists())
    open_atlas(notify=notify)
    _run(arguments, starter_folder() / DEMO_SCAN, output, None, Options())


def _run(arguments: Namespace, scan: Path, output: Path, atlas: Path | None, options: Options) -> None:
    result = segment(
        scan,
        output,
        atlas=open_atlas(atlas, split_ca=arguments.split_ca, protocol=arguments.protocol, notify=notify),
        second=arguments.second,
        series=arguments.series,
        echo=arguments.echo,
        image_type=arguments.image_type,
        landmarks=arguments.landmarks,
        exclude=arguments.exclude,
        **{name: getattr(arguments, name) for name in MEASURING},
        options=options,
        fine=arguments.fine,
        keep_steps=arguments.keep_steps,
        overwrite=arguments.overwrite,
        listener=(lambda event: None) if arguments.quiet else show_progress,
        notify=notify,
    )
    _print_result(result)
    print(f"Written to {output}; start with {output / 'report.html'}")


def _print_result(result: Segmentation) -> None:
    repeatability = Repeatability.of(result.run)
    rows = [
        [row.name, *("" if volume is None else f"{volume:.0f}" for volume in (row.left, row.right))]
        for row in side_by_side(with_wholes(result.volumes, result.legend))
        if repeatability.is_shown(row.name)
    ]
    print_table(["mm3", "left", "right"], rows)
    print_norms(result.measures)
    print_quality(result.quality)
