from argparse import Namespace

from ..api import follow_up, open_atlas
from ..studies.follow_up.page import follow_up_page
from .arguments import DICOM, PERSON, options_from
from .printing import notify, print_page, show_progress


def compare(arguments: Namespace) -> None:
    result = follow_up(
        arguments.scans,
        arguments.output,
        atlas=open_atlas(arguments.atlas, split_ca=arguments.split_ca, protocol=arguments.protocol, notify=notify),
        **{name: getattr(arguments, name) for name in (*PERSON, *DICOM, "id", "dates", "exclude")},
        options=options_from(arguments),
        overwrite=arguments.overwrite,
        listener=show_progress,
        notify=notify,
    )
    print_page(follow_up_page(result.comparison, [scan.run for scan in result.scans]))
    print(f"Written to {arguments.output}")
