"""The brain in a window, young or old: as its real scan shows it, or painted sharply around an expert's shape."""

from dataclasses import dataclass

import numpy as np

from HippoSubfieldsLib.images.sampling import sample

from .experts import Expert
from .hosts import Host
from .layers import Maps
from .protocol import CA1, CA23, CLASSES, DG, EC, FIMBRIA, HIPPOCAMPUS, INNER_STRATA, OUTER_STRATA, SUB
from .scene import Scene, Window, step

NEAR_MM = 3.0


@dataclass(frozen=True)
class Age:
    thinning: float  # of the cortex, in mm
    horn: float  # how far the fluid reaches beyond the hippocampus's roof, in mm
    shrinkage: float  # of the hippocampus across its long axis; 0.4 halves its volume

    @staticmethod
    def drawn(window: Window, host: Host) -> "Age":
        if window.chance(0.55):
            return Age(0, 0, 0)
        amount = window.between(0.2, 1) if host.consensus else 0.35  # most of the painted heads are old already
        shrinkage = window.between(0, 0.55) * amount**0.5 if window.chance(0.7) else 0
        return Age(window.between(0, 0.8) * amount, window.between(0, 3.5) * amount, shrinkage)


def scanned_anatomy(window: Window, host: Host, maps: Maps, age: Age) -> Scene:
    """The real T1's own texture, with the mean of the experts' shapes as its truth."""
    assert host.consensus is not None
    fluid = maps["scan fluid"].copy()
    scene = _empty_scene(maps, fluid, maps["scan white"] * np.maximum(1 - fluid, 0))
    points, inner, inward = _shrunken(window, host, scene, age)
    shares = host.consensus.at(inner)
    scene.shares[list(HIPPOCAMPUS)] = [shares[label] for label in HIPPOCAMPUS]
    inside = scene.shares.sum(axis=0)
    scene.shares[EC] = scene.gather(maps["entorhinal"]) * (1 - inside)
    roof = step(1 - inward @ np.array([0.5, 0, 1], dtype=np.float32), 2)
    if age.shrinkage:
        former, own = step(0.3 - scene.gather(maps["to outline"]), 1), host.layers.at(inner)
        wet = np.maximum(roof, window.chance(0.3))  # fluid, or white matter, fills the room that it leaves
        scene.paint(former, wet, 1 - wet)
        now = np.minimum(step(-own["to outline"], 1), np.maximum(former, inside))
        scene.paint(now, own["scan fluid"], own["scan white"] * np.maximum(1 - own["scan fluid"], 0))
    if age.horn:
        scene.paint(_horn(window, scene, maps, points, age.horn, width=1.2) * roof * (1 - inside), 1, 0)
    if age.thinning:
        lost = step(age.thinning * (1 + 0.4 * window.noise(10)) - maps["to fluid"], 1.1) - step(-maps["to fluid"], 1.1)
        lost = np.maximum(lost, 0) * (1 - scene.spread(inside - scene.shares[SUB]))
        scene.shares *= 1 - scene.gather(lost)
        scene.fluid, scene.white = np.minimum(scene.fluid + lost, np.maximum(scene.fluid, 1)), scene.white * (1 - lost)
    return scene


def painted_anatomy(window: Window, host: Host, expert: Expert, maps: Maps, age: Age) -> Scene:
    """Borders as sharp as a fine scan has them, with dark band, alveus and digitations."""
    fluid = step(age.thinning * (1 + 0.4 * window.noise(10)) - maps["to fluid"] + 0.1 * window.noise(2.5))
    blurring = window.between(0.6, 1.8)  # white matter fades into cortex
    white = np.minimum(step(window.between(-0.1, 0.45) - maps["to white"], blurring), 1 - fluid)
    scene = _empty_scene(maps, fluid, white)
    grey = scene.gather(1 - fluid - white)
    _add_texture(window, scene, maps)

    points, inner, _ = _shrunken(window, host, scene, age)
    ripple, period = window.between(0, 0.4), window.between(3.5, 7)
    inner += ripple * np.stack([scene.gather(window.noise(period)) for _ in range(3)], axis=-1)
    own = expert.layers.at(host.to_experts[expert.name](inner))
    own[SUB] *= step(0.6 - scene.gather(maps["to outline"]))  # its thin end would stick out into the cistern
    ribbon = scene.gather(maps["ribbon"]) * grey
    cleared = step(0.2 - scene.gather(maps["to outline"])) * (1 - ribbon)
    scene.paint(cleared, own["roof"] * (1 - own["amygdala"]), (1 - own["roof"]) * (1 - own["amygdala"]))
    if age.horn:
        scene.paint(_horn(window, scene, maps, points, age.horn, width=0.6) * own["roof"] * (1 - ribbon), 1, 0)
    film = window.between(-0.3, 0.6) + 0.35 * scene.gather(window.noise(8)) - 0.4 * own["amygdala"]
    scene.paint(step(film - own["distance"]) * own["roof"] * step(points[:, 0] + 4, 3) * (1 - ribbon), 1, 0)
    scene.paint(own["fornix"], 0, 1)
    _paint_hippocampus(window, scene, own, ribbon)
    entorhinal = np.minimum(scene.gather(maps["entorhinal"]) * 1.3, 1) * grey * (1 - cleared)
    scene.shares[EC] = entorhinal * np.maximum(1 - scene.shares.sum(axis=0), 0)
    return scene


def _empty_scene(maps: Maps, fluid: np.ndarray, white: np.ndarray) -> Scene:
    near = np.flatnonzero((maps["to outline"] < NEAR_MM) | (maps["entorhinal"] > 0.01))
    return Scene(fluid, white, near, np.zeros((len(CLASSES), len(near)), dtype=np.float32))


def _shrunken(window: Window, host: Host, scene: Scene, age: Age) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The near points, those of the full-sized hippocampus that they show, and the way to its middle.

    It shrinks onto its floor, here more and there less, and the subiculum stays joined to the gyrus.
    """
    points = window.points.reshape(-1, 3)[scene.near]
    inward = sample(host.inward, points)
    from_floor = -(inward + np.array([-window.between(0, 3), 0, -window.between(1, 3.5)], dtype=np.float32))
    amount = age.shrinkage * np.clip(1 + window.between(0, 0.6) * scene.gather(window.noise(22)), 0, 1.5)
    amount *= 1 - 0.7 * step(-4 - points[:, 0], 6) * step(points[:, 1] + 5, 6)
    return points, points + amount[:, None] * from_floor * np.array([1, 0.7, 1], dtype=np.float32), inward


def _horn(window: Window, scene: Scene, maps: Maps, points: np.ndarray, reach: float, *, width: float) -> np.ndarray:
    """The temporal horn widens at the cost of white matter and amygdala, but not of the cortex."""
    depth = np.minimum(reach * (1 + 0.35 * scene.gather(window.noise(12))), NEAR_MM - width / 2)
    yielding = np.maximum(step(0.7 - scene.gather(maps["to white"])), scene.gather(maps["amygdala"]))
    yielding = np.maximum(yielding, step(0.7 - scene.gather(maps["to fluid"])) * (1 - scene.gather(maps["entorhinal"])))
    return step(depth - scene.gather(maps["to outline"]), width) * yielding * step(points[:, 0] + 2, 4)


def _add_texture(window: Window, scene: Scene, maps: Maps) -> None:
    """What the real scan has beyond three flat tissues, such as closed sulci, and uneven myelin."""
    outside_fluid = 1 - scene.fluid
    sulci = np.maximum(maps["fluid texture"] - 0.06, 0) * window.between(0.3, 1.6) * (1 - scene.white)
    scene.fluid += np.minimum(sulci, 1) * outside_fluid
    myelin = window.between(0.2, 1) * maps["white texture"] + window.between(0, 0.3) * (1 - scene.white)
    myelin += window.between(0.03, 0.14) * window.noise(window.between(4, 12))
    myelin += window.between(-0.45, 0.15) * maps["deep"] + window.between(-0.25, 0.1) * maps["amygdala"]
    scene.white += myelin * outside_fluid


def _paint_hippocampus(window: Window, scene: Scene, own: Maps, ribbon: np.ndarray) -> None:
    def varying(mean: float, spread: float, period: float) -> np.ndarray:
        return mean + spread * scene.gather(window.noise(period))

    shares = scene.shares
    shares[list(HIPPOCAMPUS)] = [own[label] for label in HIPPOCAMPUS]
    shares[[OUTER_STRATA, INNER_STRATA]] += own["cleft"] / 2
    shares[SUB] += ribbon * np.maximum(1 - shares.sum(axis=0), 0)
    shares /= np.maximum(shares.sum(axis=0), 1)
    inside = shares.sum(axis=0)

    tones = np.zeros(len(CLASSES), dtype=np.float32)
    tones[[CA1, CA23, DG, SUB]] = window.random.uniform([-0.15, -0.05, -0.15, 0], [0.15, 0.3, 0.25, 0.55])
    tones[FIMBRIA] = window.between(0.6, 1.25)
    band = np.maximum(varying(1, 0.3, 7), 0) * window.between(0.15, 0.95) * np.maximum(own["band"], own["cleft"])
    white = tones @ shares + inside * (band + varying(0, window.between(0.02, 0.12), 4))
    cysts = step(varying(0, 1, 2.2) - window.between(1.6, 4.5), 0.5) * step(own["band"] - 0.4, 0.3)
    fluid = np.maximum(own["cleft"] * np.clip(varying(window.between(-0.3, 1.1), 0.4, 6), 0, 1), cysts)
    scene.paint(inside, 0, white / np.maximum(inside, 1e-3))
    scene.paint(fluid, 1, 0)
    shares *= 1 - fluid
