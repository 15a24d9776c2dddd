import csv
import shutil

import nibabel
import numpy as np
import pytest
from scipy import ndimage

from benchmarks.unfolding import gaps_to_ribbon, thinned_at, thinnest_place, vertex_at
from HippoSubfieldsLib import Image, InputError, LabelMap, Options, measure, segment
from HippoSubfieldsLib.core.images.grid import FLIP, Grid, affine_from, apply_affine, rotations
from HippoSubfieldsLib.core.images.sampling import sample
from HippoSubfieldsLib.formats.volume_files import read_image, read_labels, write_volume
from HippoSubfieldsLib.results.unfolding.fitting import Ribbon, fit_sheet, settled
from HippoSubfieldsLib.results.unfolding.mesh import Mesh
from HippoSubfieldsLib.results.unfolding.sheet import flat_mesh, standard_sheet
from HippoSubfieldsLib.results.unfolding.source import fetch_mesh
from HippoSubfieldsLib.results.unfolding.unfolding import unfolded, withheld_notes

LAYERS = ("inner", "midthickness", "outer")


def lattice(count=21):
    """A flat square of 10 mm, with its normals along z."""
    numbers = np.arange(count**2).reshape(count, count)
    a, b, c, d = (own.ravel() for own in (numbers[:-1, :-1], numbers[:-1, 1:], numbers[1:, 1:], numbers[1:, :-1]))
    y, x = np.indices((count, count)).reshape(2, -1) * 10 / (count - 1) - 5
    return Mesh(np.r_[np.c_[a, b, c], np.c_[a, c, d]]), np.c_[x, y, 0 * x]


def test_a_vertex_that_is_pushed_past_its_neighbours_is_a_fold_and_only_its_surroundings_are_eased():
    mesh, flat = lattice()
    points = flat + np.c_[0 * flat[:, :2], np.sin(flat[:, 0])]
    assert not mesh.folded(points).any()
    folded = points.copy()
    folded[220, 0] += 1.2
    assert mesh.folded(folded).any()
    eased = mesh.without_folds(folded, flat, 0.2)
    assert not mesh.folded(eased).any()
    far = np.linalg.norm(flat, axis=1) > 3
    assert eased[far] == pytest.approx(points[far])


@pytest.mark.parametrize(("thickness", "height", "tilt"), [(1.2, 0.9, 0), (2.0, -0.5, 0.15), (3.0, 0.3, -0.1)])
def test_a_mesh_settles_in_the_middle_of_a_plate_and_measures_it(thickness, height, tilt):
    mesh, points = lattice()
    normal = np.array([np.sin(tilt), 0, np.cos(tilt)])
    grid = Grid.around(points, spacing=0.4, margin=6)
    plate = np.clip((thickness / 2 - np.abs(grid.points() @ normal - height)) / 0.4 + 0.5, 0, 1)
    beyond_a_gap = grid.points() @ normal > height + thickness / 2 + 1.5
    tissues = Image(np.stack([plate, beyond_a_gap, 0 * plate], axis=-1), grid)
    ribbon = Ribbon(tissues, [points - 5 * normal, points + 5 * normal])
    middle = settled(points, mesh, ribbon)
    assert middle @ normal == pytest.approx(height, abs=0.08)
    assert np.add(*ribbon.reach(middle, mesh.normals(middle))) == pytest.approx(thickness, rel=0.03)


def test_the_same_vertices_find_the_same_places_in_a_stretched_and_turned_template():
    sheet, mesh = standard_sheet(), flat_mesh().mesh
    matrix = affine_from(rotations(np.array([[0.1, -0.08, 0.12]]))[0] * 0.85, [4, -7, 3])
    (before, thickness), (after, thinner) = (
        fit_sheet(sheet, mesh, tissues) for tissues in (sheet.tissues, sheet.tissues.moved(matrix))
    )
    misses = np.linalg.norm(apply_affine(matrix, before.midthickness) - after.midthickness, axis=1)
    assert np.median(misses) < 0.4
    assert thinner.mean() / thickness.mean() == pytest.approx(0.85, abs=0.02)


@pytest.fixture(scope="module")
def written(head_file, starter, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unfolded") / "result"
    return segment(head_file, folder, atlas=starter, unfold=True), folder


def read(folder, name, intent=None):
    return nibabel.load(folder / "unfolded" / name).agg_data(intent)


@pytest.mark.parametrize(("letter", "offset"), [("L", 0), ("R", 100)])
def test_the_files_run_through_the_ribbon_in_the_scans_ras_with_normals_outwards(written, head_file, letter, offset):
    _, folder = written
    inner, middle, outer = (read(folder, f"hemi-{letter}_{layer}.surf.gii", "pointset") for layer in LAYERS)
    labels = nibabel.load(folder / "labels.nii.gz")

    def labels_under(points):
        voxels = np.rint(nibabel.affines.apply_affine(np.linalg.inv(labels.affine), points)).astype(int)
        return np.asarray(labels.dataobj)[tuple(voxels.T)] - offset

    assert middle.shape == (7262, 3)
    assert np.isin(labels_under(middle), (1, 3)).mean() > 0.9
    assert np.mean(labels_under(2 * inner - middle) == 2) > 10 * np.mean(labels_under(2 * outer - middle) == 2)
    mesh = Mesh(read(folder, f"hemi-{letter}_midthickness.surf.gii", "triangle"))
    assert not any(mesh.folded(points).any() for points in (inner, middle, outer))
    assert (np.einsum("va,va->v", mesh.normals(middle), outer - inner) > 0).mean() > 0.99
    thickness = read(folder, f"hemi-{letter}_thickness.shape.gii")
    assert np.median(np.abs(np.linalg.norm(outer - inner, axis=1) - thickness)) < 0.01
    at_middle = sample(read_image(head_file), apply_affine(FLIP, middle))
    assert np.corrcoef(at_middle, read(folder, f"hemi-{letter}_t1-signal.shape.gii"))[0, 1] > 0.95
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Left less right", "half of the dark band", "inner edge is inferred"))


def test_the_vertices_and_triangles_are_hippunfolds_own(written, data):
    result, folder = written
    for letter, own in zip("LR", result.unfolded.values(), strict=True):
        theirs = nibabel.load(data / f"surfaces/hemi-{letter}_midthickness.surf.gii")
        assert np.array_equal(read(folder, f"hemi-{letter}_inner.surf.gii", "triangle"), theirs.agg_data("triangle"))
        ours = np.c_[own.surfaces.midthickness, np.ones(7262)]
        fitted = ours @ np.linalg.lstsq(ours, theirs.agg_data("pointset"))[0]
        assert np.median(np.linalg.norm(fitted - theirs.agg_data("pointset"), axis=1)) < 1.2


def test_the_maps_follow_a_correction_without_being_asked_again_and_only_there(written, head_file, tmp_path):
    result, folder = written
    shutil.copytree(folder, folder := tmp_path / "result")
    own = result.unfolded["left"]
    labels = read_labels(folder / "labels.nii.gz")
    centre = own.surfaces.outer[vertex := vertex_at((0.15, 0.5))]
    ball = np.linalg.norm(labels.grid.points() - centre, axis=-1) < 3
    write_volume(LabelMap(np.where(ball & (labels.array == 0), 3, labels.array), labels.grid), folder / "labels.nii.gz")
    measure(folder, head_file)
    gain = read(folder, "hemi-L_thickness.shape.gii") - own.thickness_mm
    assert gain[vertex] > 1
    assert np.abs(gain[np.linalg.norm(own.surfaces.midthickness - centre, axis=1) > 8]).mean() < 0.03
    assert read(folder, "hemi-R_thickness.shape.gii") == pytest.approx(result.unfolded["right"].thickness_mm, abs=0.03)


def test_measure_adds_the_maps_to_a_result_that_has_none(written, head_file, tmp_path):
    shutil.copytree(written[1], folder := tmp_path / "result", ignore=shutil.ignore_patterns("unfolded"))
    measure(folder, head_file)
    assert not (folder / "unfolded").exists()
    measure(folder, head_file, unfold=True)
    assert len(list((folder / "unfolded").iterdir())) == 10
    with (folder / "measures.csv").open() as stream:
        rows = {(row["name"], row["side"], row["measure"]): row["value"] for row in csv.DictReader(stream)}
    on_ca1 = read(folder, "hemi-L_thickness.shape.gii")[flat_mesh().subfields == 2]
    assert on_ca1.mean() == pytest.approx(float(rows["CA", "left", "thickness_mm"]), rel=0.15)


def test_the_slivers_at_the_end_of_ca3_do_not_fold(data, starter):
    """On this side, smoothing alone leaves four of them folded."""
    own = segment(data / "adults/images/ds2748-08.nii.gz", atlas=starter, unfold=True).unfolded["left"]
    assert not any(Mesh(own.triangles).folded(points).any() for points in own.surfaces)


def test_thick_slices_get_no_map_and_the_page_says_why(head, starter, tmp_path):
    scan = head[0]
    thick = Image(ndimage.uniform_filter1d(scan.array, 4, axis=0), scan.grid).cropped(np.s_[::4, :, :])
    write_volume(thick, tmp_path / "thick.nii")
    said = []
    segment(tmp_path / "thick.nii", tmp_path / "out", atlas=starter, unfold=True, notify=said.append)
    assert not (tmp_path / "out/unfolded").exists()
    assert "no flat map, as the slices are too thick" in " ".join(said)
    assert "no flat map, as the slices are too thick" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_a_side_whose_subiculum_was_deleted_gets_no_map_and_the_other_keeps_its_own(written):
    result = written[0]
    labels = result.labels.array * (result.labels.array != 3)
    found = unfolded(result.with_corrections(result.corrections.edited_to(labels)), flat_mesh())
    assert list(found.unfolded) == ["right"]
    assert withheld_notes(found) == ["There is no flat map of the left side, as the labels lack Sub, CA or DG."]


def test_a_folder_without_the_wheel_is_refused_with_the_offline_route(tmp_path, monkeypatch):
    monkeypatch.setenv("HIPPOSUBFIELDS_CACHE", str(tmp_path))
    with pytest.raises(InputError, match=r"is not here.*atlas fetch --unfold --from"):
        fetch_mesh(wheels=tmp_path)


@pytest.mark.slow
def test_a_real_rescan_has_the_same_thickness_at_each_vertex(data, starter):
    first, second = (
        segment(data / f"miccai2012/images/{number}.nii.gz", atlas=starter, options=Options(side="left"), unfold=True)
        for number in (1003, 1023)
    )
    assert np.mean(gaps_to_ribbon(first, "left") <= 0.5) > 0.95
    assert np.abs(first.unfolded["left"].thickness_mm - second.unfolded["left"].thickness_mm).mean() < 0.12


@pytest.mark.slow
def test_a_thinning_in_the_real_slab_is_found_at_its_place(data, starter, tmp_path):
    def left_of(path):
        return segment(path, atlas=starter, options=Options(side="left"), unfold=True).unfolded["left"]

    before = left_of(slab := data / "highres-t2/t2-slab.nii.gz")
    vertex = vertex_at((0.55, 0.55))
    write_volume(thinned_at(read_image(slab), before, vertex), tmp_path / "thinned.nii")
    where, loss = thinnest_place(before, left_of(tmp_path / "thinned.nii"))
    assert np.linalg.norm(where - before.surfaces.midthickness[vertex]) < 3
    assert loss > 0.2
