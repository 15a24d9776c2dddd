"""Running a network so that its answers repeat, and the window that it sees: a box along a left hippocampus."""

import sys
import threading
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ...core.compiling import compiled
from ...core.errors import InputError
from ...core.images.grid import Grid, affine_from
from ..atlas.model import Network, Window

LOGITS = "logits"  # the name of an output that has had no softmax
_LOADING = threading.Lock()  # both sides ask for the same network at once


def window_grid(window: Window, centre: np.ndarray, axes: np.ndarray) -> Grid:
    steps = axes * window.spacing_mm
    return Grid(window.size, affine_from(steps, centre - steps @ (np.array(window.size) - 1) / 2))


def paired_channels(views: Sequence[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """The input (4, k, j, i) of a network that takes two scans: each one's intensities, and where it has data.

    `views` are those two arrays for one or two scans, the finer first. The scale is that of the tissue in the middle
    of the window, and very bright fluid is compressed, so that the faint dark band counts in any contrast.
    """
    channels = np.zeros((4, *views[0][0].shape), dtype=np.float32)
    middle = tuple(slice(count // 8, -(count // 8), 2) for count in channels.shape[1:])
    for number, (intensities, seen) in enumerate(views):
        values = intensities[middle][seen[middle]]
        if len(values) > 100:
            low, median, high = np.percentile(values, [2, 50, 98])
            spread = 1.2 * np.median(np.abs(values - median)) + 0.04 * (high - low) + 1e-6
            channels[2 * number] = np.arcsinh((intensities - np.float32(median)) / np.float32(spread)) * seen
            channels[2 * number + 1] = seen
    return channels


def run_network(network: Network, inputs: np.ndarray, *, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Run a network on `inputs` (channels, k, j, i).

    Return the labels' probabilities, and that of lost tissue.
    """
    model = network.load_model()
    try:
        session = session_of(model)
        channels = session.run(None, {"scan": inputs[None]})[0][0]
    except InputError:
        raise
    except Exception as error:  # onnxruntime's errors share no base class
        raise InputError("the atlas's network is damaged. Train it again, or leave the learned prior out.") from error
    if channels.shape != (len(network.outputs) + 1, *inputs.shape[1:]) or not np.isfinite(channels).all():
        raise InputError("the atlas's network does not fit its labels. Train it again, or leave the learned prior out.")
    is_logits = session.get_outputs()[0].name == LOGITS
    merged, lost = _merged(channels.reshape(len(channels), -1), np.array([0, *network.outputs]), count, is_logits)
    return merged.reshape(*channels.shape[1:], count), lost.reshape(channels.shape[1:])


@compiled(fastmath=True, error_model="numpy")
def _merged(channels: np.ndarray, goes_to: np.ndarray, count: int, is_logits: bool) -> tuple[np.ndarray, np.ndarray]:
    """The labels' probabilities (voxels, count), and that of lost tissue."""
    merged = np.zeros((channels.shape[1], count), dtype=np.float32)
    lost = np.zeros(channels.shape[1], dtype=np.float32)
    for n in range(channels.shape[1]):
        highest = channels[0, n]
        total = np.float32(0)
        for c in range(1, len(channels)):
            highest = max(highest, channels[c, n])
        for c in range(len(channels)):
            share = channels[c, n]
            if is_logits:
                if share <= highest - 12:
                    continue
                share = np.exp(share - highest) if share < highest else np.float32(1)
            merged[n, goes_to[c]] += share
            lost[n] += share * (c > 0 and goes_to[c] == 0)
            total += share
        for label in range(count):
            merged[n, label] /= total
        lost[n] /= total
    return merged, lost


def session_of(model: bytes) -> Any:
    with _LOADING:
        return _session(model)


@lru_cache(maxsize=4)
def _session(model: bytes) -> Any:
    try:
        import onnxruntime
    except ImportError as error:
        remedy = "Install it."
        if sys.platform == "win32":
            remedy = "If it is installed, Microsoft's Visual C++ runtime is probably missing or old. Install that."
        raise InputError(f"the program needs onnxruntime, which cannot be loaded ({error}). {remedy}") from error

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # the sides run in parallel, and sums must not depend on the core count
    options.enable_cpu_mem_arena = False  # it would keep 300 MB after the one use
    options.log_severity_level = 4
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
