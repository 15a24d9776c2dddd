"""Print the public surface of whichever package is on the path, a fact a line."""

import argparse
import inspect
import json
import sys
from dataclasses import fields

import HippoSubfieldsLib as package
from HippoSubfieldsLib.cli.arguments import make_parser

LOGIC = {
    "": "segment resume run_again refine next_uncertain_region export install_packages wait cancel cleanup",
    "scans": "open find_landmarks classify_tissues follow_up",
    "atlases": "add build import_from train show_template",
    "review": "open step accept",
}
if package.__version__ != "0.1.0":
    LOGIC[""] += " lesion accept delete"
    LOGIC["measuring"] = "rows set_person read_person set_norms set_points planes"
if "refine" in package.__all__:
    LOGIC["correcting"] = "confirm_slice undo_refine back_to_automatic restore_corrections remarks"
    LOGIC["review"] += " reject set_comment"


def commands(parser, name):
    positions = [each for each in parser._actions if not each.option_strings]
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, child in action.choices.items():
                yield from commands(child, f"{name} {word}")
            continue
        for flag in action.option_strings or [f"argument {positions.index(action)}"]:
            if action.required:
                yield f"needs {name} {flag}"
            for count in (action.nargs, *([None] if action.nargs == "+" else [])):  # what takes several takes one
                yield f"{name} {flag} takes {count}, by default {action.default!r}"
            yield from (f"{name} {flag} {choice}" for choice in action.choices or ())


def parameters(function, name):
    for number, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind != each.KEYWORD_ONLY:
            yield f"{name} argument {number} is {each.name}"
        if each.default is each.empty:
            yield f"needs {name} {each.name}"
        yield f"{name} {each.name} = {'a function' if callable(each.default) else each.default!s}"


def facts():
    yield from commands(make_parser(), "hipposubfields")
    for name in package.__all__:
        yield name
        if inspect.isfunction(value := getattr(package, name)) or name == "Options":
            yield from parameters(value, name)
    yield from (f"Step.{step.name} = {step}" for step in package.Step)
    yield from (
        f"{kind.__name__}.{each.name}" for kind in (package.Progress, package.StepFinished) for each in fields(kind)
    )
    yield f"InputError is a ValueError: {issubclass(package.InputError, ValueError)}"
    if "slicer" in sys.argv:
        from Testing.slicer_ui import headless

        _application = headless.start()
        sys.path.insert(0, "HippoSubfields")
        from HippoSubfields import HippoSubfieldsLogic

        logic = HippoSubfieldsLogic()
        for part, names in LOGIC.items():
            for name in names.split():
                yield f"logic.{part}.{name}"
                yield from parameters(getattr(getattr(logic, part, logic), name), f"logic.{part}.{name}")
        logic.cleanup()


if __name__ == "__main__":
    print(json.dumps(list(facts())))
