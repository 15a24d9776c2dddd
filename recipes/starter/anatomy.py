"""The brain in a window, young or old: as its real scan shows it, or painted sharply around an expert's shape."""

import numpy as np

from HippoSubfieldsLib.core.images.sampling import sample

from .ageing import Age, shrunken, widened_horn
from .experts import Expert
from .hippocampus import digitations, paint_hippocampus
from .hosts import Host
from .layers import Maps
from .protocol import CLASSES, EC, HIPPOCAMPUS, SUB
from .scene import NEAR_MM, Scene, Window, step


def scanned_anatomy(window: Window, host: Host, maps: Maps, age: Age) -> Scene:
    """The real T1's own texture, with the mean of the experts' shapes as its truth."""
    assert host.consensus is not None
    fluid = maps["scan fluid"].copy()
    scene = _empty_scene(maps, fluid, maps["scan white"] * np.maximum(1 - fluid, 0))
    points, inner, inward = _near_points(window, host, scene, age)
    fractions = host.consensus.at(inner)
    scene.shares[list(HIPPOCAMPUS)] = [fractions[label] for label in HIPPOCAMPUS]
    inside = scene.shares.sum(axis=0)
    scene.shares[EC] = scene.gather(maps["entorhinal"]) * (1 - inside)
    roof = step(1 - inward @ np.array([0.5, 0, 1], dtype=np.float32), 2)
    if age.shrinkage:
        former = step(0.3 - scene.gather(maps["to outline"]), 1)
        own = host.layers.at(inner)
        wet = np.maximum(roof, window.chance(0.6))  # fluid, or white matter, fills the room that it leaves
        scene.paint(former, wet * min(window.between(0.6, 1.3), 1), 1 - wet)
        now = np.minimum(step(-own["to outline"], 1), np.maximum(former, inside))
        scene.paint(now, own["scan fluid"], own["scan white"] * np.maximum(1 - own["scan fluid"], 0))
    if age.horn:
        scene.paint(widened_horn(window, scene, maps, points, age.horn, width=1.2) * roof * (1 - inside), 1, 0)
    if age.thinning:
        lost = step(age.thinning * (1 + 0.4 * window.noise(10)) - maps["to fluid"], 1.1) - step(-maps["to fluid"], 1.1)
        lost = np.maximum(lost, 0) * (1 - scene.spread(inside - scene.shares[SUB]))
        scene.shares *= 1 - scene.gather(lost)
        scene.fluid = np.minimum(scene.fluid + lost, np.maximum(scene.fluid, 1))
        scene.white = scene.white * (1 - lost)
    return scene


def painted_anatomy(window: Window, host: Host, expert: Expert, maps: Maps, age: Age) -> Scene:
    """Borders as sharp as a fine scan has them, with dark band, alveus and digitations."""
    fluid = window.edge(age.thinning * (1 + 0.4 * window.noise(10)) - maps["to fluid"] + 0.1 * window.noise(2.5))
    blurring = window.between(0.6, 1.8)  # white matter fades into cortex
    white = np.minimum(step(window.between(-0.1, 0.45) - maps["to white"], blurring), 1 - fluid)
    scene = _empty_scene(maps, fluid, white)
    grey = scene.gather(1 - fluid - white)
    _add_texture(window, scene, maps)

    points, inner, inward = _near_points(window, host, scene, age)
    inner += digitations(window, scene, points, inward)
    own = expert.layers.at(host.to_experts[expert.name](inner))
    own[SUB] *= step(0.6 - scene.gather(maps["to outline"]))  # its thin end would stick out into the cistern
    ribbon = scene.gather(maps["ribbon"]) * grey
    cleared = step(0.2 - scene.gather(maps["to outline"])) * (1 - ribbon)
    wet = np.maximum(own["roof"], window.chance(0.4) and age.shrinkage > 0.05)
    apposed = own["amygdala"] * window.chance(0.3 if age.shrinkage else 1)
    scene.paint(cleared, wet * (1 - apposed), (1 - wet) * (1 - apposed))
    if age.horn:
        scene.paint(
            widened_horn(window, scene, maps, points, age.horn, width=window.spacing) * own["roof"] * (1 - ribbon), 1, 0
        )
    film = window.between(-0.6, 0.5) + 0.35 * scene.gather(window.noise(8)) - 0.6 * own["amygdala"]
    film -= 0.5 * step(inward[:, 2], 2)  # the horn's floor is mostly closed
    scene.paint(window.edge(film - own["distance"]) * own["roof"] * step(points[:, 0] + 4, 3) * (1 - ribbon), 1, 0)
    scene.paint(own["fornix"], 0, 1)
    paint_hippocampus(window, scene, own, ribbon, maps)
    entorhinal = np.minimum(scene.gather(maps["entorhinal"]) * 1.3, 1) * grey * (1 - cleared)
    scene.shares[EC] = entorhinal * np.maximum(1 - scene.shares.sum(axis=0), 0)
    return scene


def _empty_scene(maps: Maps, fluid: np.ndarray, white: np.ndarray) -> Scene:
    near = np.flatnonzero((maps["to outline"] < NEAR_MM) | (maps["entorhinal"] > 0.01))
    return Scene(fluid, white, near, np.zeros((len(CLASSES), len(near)), dtype=np.float32))


def _near_points(window: Window, host: Host, scene: Scene, age: Age) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The scene's near points, those of the full-sized hippocampus that they show, and the way to its middle."""
    points = window.points.reshape(-1, 3)[scene.near]
    inward = sample(host.inward, points)
    return points, shrunken(window, points, inward, age.shrinkage, scene.gather(window.noise(22))), inward


def _add_texture(window: Window, scene: Scene, maps: Maps) -> None:
    """What the real scan has beyond three flat tissues, such as closed sulci, and uneven myelin."""
    outside_fluid = 1 - scene.fluid
    sulci = np.maximum(maps["fluid texture"] - 0.06, 0) * window.between(0.3, 1.6) * (1 - scene.white)
    scene.fluid += np.minimum(sulci, 1) * outside_fluid
    myelin = window.between(0.4, 1.1) * maps["white texture"] + window.between(0, 0.3) * (1 - scene.white)
    myelin += window.between(0.03, 0.14) * window.noise(window.between(4, 12))
    myelin += window.between(0, 0.1) * window.noise(window.between(1, 2.5))
    myelin += window.between(-0.45, 0.15) * maps["deep"] + window.between(-0.25, 0.1) * maps["amygdala"]
    scene.white += myelin * outside_fluid
