from pathlib import Path


def resource_path(*parts: str) -> Path:
    """A file under Resources: inside the package in a wheel, beside it in a checkout or a CMake build."""
    package = Path(__file__).resolve().parents[1]
    root = package / "Resources" if (package / "Resources").is_dir() else package.parent / "Resources"
    return root.joinpath(*parts)
