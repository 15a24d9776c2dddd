"""Surfaces as binary STL."""

from pathlib import Path

import numpy as np

FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


def write_stl(triangles: np.ndarray, path: Path) -> None:
    """Write a surface as an STL file.

    `triangles` are (n, 3 corners, 3) in LPS, which Slicer reads from the header.
    """
    facets = np.zeros(len(triangles), dtype=FACET)
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    facets["normal"] = normals / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-12)
    facets["corners"] = triangles
    path.write_bytes(b"HippoSubfields. SPACE=LPS".ljust(80) + len(facets).to_bytes(4, "little") + facets.tobytes())
