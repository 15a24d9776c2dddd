"""Steps 1 and 2 of the initialization, against the template."""

from .preparation import PreparedScan
from .refinement import refine
from .template import Template
from .transform import Transform


def refine_globally(prepared: PreparedScan, template: Template, start: Transform, *, parameters: str) -> Transform:
    moving = template.coarse.image(prepared.contrast, skull=prepared.skull)
    return refine(prepared.overview, moving, start, parameters=parameters)


def register_to_template(prepared: PreparedScan, template: Template) -> Transform:
    affine = refine_globally(prepared, template, prepared.pose, parameters="global-affine")
    return refine_globally(prepared, template, affine, parameters="global-bspline")
