"""The commands that segment one scan."""

import itertools
from argparse import Namespace
from pathlib import Path

from ..api.scans import segment
from ..core.options import Options
from ..results.report.report import result_page
from ..studies.atlases.opening import open_atlas
from ..studies.atlases.starter.sources import DEMO_SCAN, starter_folder
from .arguments import MEASURING, options_from, scans_from
from .printing import notify, print_page, show_progress


def segment_scan(arguments: Namespace) -> None:
    _run(arguments, arguments.output, arguments.atlas, options_from(arguments))


def demo(arguments: Namespace) -> None:
    folders = (Path("hipposubfields-demo" + (f"-{number}" if number > 1 else "")) for number in itertools.count(1))
    output = arguments.output or next(folder for folder in folders if arguments.overwrite or not folder.exists())
    open_atlas(notify=notify)
    arguments.scans = [starter_folder() / DEMO_SCAN]
    _run(arguments, output, None, Options())


def _run(arguments: Namespace, output: Path, atlas: Path | None, options: Options) -> None:
    scans, second = scans_from(arguments)
    result = segment(
        scans,
        output,
        atlas=open_atlas(atlas, split_ca=arguments.split_ca, protocol=arguments.protocol, notify=notify),
        second=second,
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
    print_page(result_page(result))
    print(f"Written to {output}; start with {output / 'report.html'}")
