"""What scripts/run and scripts/test do, on Linux, macOS and Windows alike. It needs nothing but Python."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import venv
import zlib
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / os.environ.get("HIPPOSUBFIELDS_VENV", ".venv")
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = PROGRAMS / "python"
ON_WINDOWS = ("Testing/core", "Testing/formats", "Testing/results/test_revising.py", "Testing/windows")
VERSIONS = ((3, 11), (3, 12), (3, 13))


def works(*command: str | Path) -> bool:
    try:
        return subprocess.run(command, capture_output=True).returncode == 0
    except OSError:
        return False


def must(*command: str | Path) -> None:
    """Run a command in the repository, and stop if it fails. What it prints is no result, so it goes to stderr."""
    if status := subprocess.run(command, cwd=ROOT, stdout=sys.stderr).returncode:
        sys.exit(status)


def environment(extras: str = "") -> None:
    """Make the environment, with the package and these extras, unless it is up to date."""
    stamp = ENVIRONMENT / f"installed-{extras or 'base'}"
    wanted = f"{zlib.crc32((ROOT / 'pyproject.toml').read_bytes())} {ROOT}".encode()
    if stamp.is_file() and stamp.read_bytes() == wanted:
        return
    if not works(PYTHON, "-m", "pip", "--version"):
        _create()
    print(f"Installing into {ENVIRONMENT} (once)...", file=sys.stderr)
    must(PYTHON, "-m", "pip", "install", "--quiet", "--editable", f".[{extras}]" if extras else ".")
    works(PYTHON, "-m", "compileall", ROOT / "HippoSubfieldsLib")  # as pip does, except for an editable install
    for each in (stamp, ENVIRONMENT / "installed-base"):
        each.write_bytes(wanted)


def _create() -> None:
    if sys.version_info[:2] in VERSIONS:
        venv.create(ENVIRONMENT, clear=True, symlinks=os.name != "nt", with_pip=True)
        return
    for major, minor in reversed(VERSIONS):
        python = ["py", f"-{major}.{minor}"] if os.name == "nt" else [f"python{major}.{minor}"]
        if works(*python, "--version"):
            must(*python, "-m", "venv", "--clear", ENVIRONMENT)
            return
    sys.exit("HippoSubfields needs Python 3.11, 3.12 or 3.13. Install one, or name it in the variable PYTHON.")


def run(*arguments: str) -> None:
    """Run the hipposubfields command in its own environment."""
    if arguments[:2] == ("atlas", "train") and not works(PYTHON, "-c", "import onnx, torch"):
        environment("train")
    environment()
    command = [str(PYTHON), "-m", "HippoSubfieldsLib", *arguments]
    if os.name != "nt":
        os.execv(command[0], command)  # so that a scheduler's signal reaches the program itself
    with subprocess.Popen(command) as program:
        while True:
            try:
                sys.exit(program.wait())
            except KeyboardInterrupt:  # the program has had the Ctrl+C too, and is tidying up
                continue


def test(*arguments: str) -> None:
    """Lint, check types and layers, and run the tests. Other arguments go to pytest."""
    parser = argparse.ArgumentParser(prog="scripts/test", description=test.__doc__, allow_abbrev=False)
    parser.add_argument("--quick", action="store_true", help="leave out what needs the atlas, real scans or pip")
    parser.add_argument("--slicer", type=Path, metavar="PATH", help="only run the panel's journeys, in this Slicer")
    chosen, for_pytest = parser.parse_known_args(arguments)
    if (data := ROOT.parent / "shared/data").is_dir():
        os.environ.setdefault("HIPPOSUBFIELDS_DATA", str(data))
    if chosen.slicer:
        _test_in(chosen.slicer.absolute())
    elif os.name == "nt":  # the other tests use signals, links and shell scripts
        environment("test-files")
        marks = "not slow" if chosen.quick else "windows or not slow"
        # The fault handler also acts on exceptions that a library goes on to handle, and can crash while it prints.
        _pytest("-m", marks, "-p", "no:faulthandler", *(for_pytest or ON_WINDOWS))
    else:
        environment("test")
        _check_code()
        _pytest("-n", "2", "--dist", "loadgroup", *(["-m", "not slow"] if chosen.quick else []), *for_pytest)


def _check_code() -> None:
    must(PYTHON, "-m", "ruff", "check", "--quiet", ".")
    must(PYTHON, "-m", "ruff", "format", "--check", "--quiet", ".")
    must(PYTHON, "-m", "mypy", "--no-error-summary")
    if not works(PROGRAMS / "lint-imports", "--no-cache", "--config", ROOT / "pyproject.toml"):
        must(PROGRAMS / "lint-imports", "--no-cache", "--no-logo")  # once more, to show what is wrong


def _pytest(*arguments: str) -> None:
    sys.exit(subprocess.run([PYTHON, "-m", "pytest", "--quiet", *arguments], cwd=ROOT).returncode)


def _test_in(slicer: Path) -> None:
    if not slicer.is_file():
        sys.exit(f"{slicer} is not a program. Give the path of Slicer, or of Slicer.exe.")
    apart = ["--no-splash", "--disable-settings", "--ignore-slicerrc"]
    module = ["--additional-module-path", os.environ.get("HIPPOSUBFIELDS_MODULE", str(ROOT / "HippoSubfields"))]
    must(slicer, *apart, *module, "--python-script", ROOT / "Testing/slicer_ui/journeys_in_slicer.py")


if __name__ == "__main__":
    tasks: dict[str, Callable[..., None]] = {"environment": environment, "run": run, "test": test}
    tasks[sys.argv[1]](*sys.argv[2:])
