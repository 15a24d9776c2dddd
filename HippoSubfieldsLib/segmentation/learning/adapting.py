"""Giving the starter's network another label table, without losing what it knows."""

from collections.abc import Sequence

import numpy as np
import torch

from .examples import Example
from .export import load_weights
from .network import UNet

LEAST_SHARE = 0.08  # of one of the starter's classes, which a label must have to get an output from it


def adapted(model: bytes, classes: int, examples: Sequence[Example]) -> tuple[UNet, tuple[int, ...]]:
    """A network, and the label of each of its outputs after the background's.

    Each label gets a copy of the output of every class that it overlaps in `examples`. So the network starts with
    its old answer, in the new labels' proportions.
    """
    starter = UNet(classes)
    load_weights(starter, model)
    overlaps = np.sum([_overlaps(starter, example) for example in examples], axis=0) + 1e-3
    fractions = overlaps / overlaps.sum(axis=0)  # (labels, classes)
    pairs = [(0, 0)]
    for label in range(1, len(fractions)):
        chosen = {*np.flatnonzero(fractions[label] > LEAST_SHARE).tolist(), int(overlaps[label].argmax())}
        pairs += [(label, old) for old in sorted(chosen)]
    labels, olds = (list(column) for column in zip(*pairs, strict=True))

    network = UNet(len(pairs))
    state = starter.state_dict()
    state["head.weight"] = state["head.weight"][:, olds]
    state["head.bias"] = state["head.bias"][olds] + torch.from_numpy(np.log(fractions[labels, olds])).float()
    network.load_state_dict(state)
    return network, tuple(labels[1:])


@torch.no_grad()
def _overlaps(starter: UNet, example: Example) -> np.ndarray:
    """The voxels (labels, classes) that each label has in common with each of the starter's classes."""
    found = starter(torch.from_numpy(example.channels)[None])[0].flatten(1).softmax(dim=0).numpy()
    overlaps = example.shares @ found[:, example.labelled].T
    overlaps[0] = found.sum(axis=1) - overlaps[1:].sum(axis=0)
    return np.maximum(overlaps, 0)
