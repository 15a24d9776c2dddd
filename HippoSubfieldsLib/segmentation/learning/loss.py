"""What a network is trained to minimise: errors of overlap, of volume, and of the change in volume between twins."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import torch
from scipy import ndimage

from .examples import Example
from .network import UNet, in_low_precision

Group = tuple[int, ...]  # of classes

ONE_FAR_BLOCK_IN = 8  # they are all background, so a sample of them is enough
NEAR_BLOCKS = 2
ENTROPY_VOXELS = 60_000  # a sum of cross-entropy over so many voxels weighs as much as the mean Dice
SMALL_VOXELS = 200  # keeps the Dice and the logarithm of a structure finite when it is absent
VOLUME_WEIGHT = 0.25
CHANGE_WEIGHT = 1.5
LOCAL_CHANGE_WEIGHT = 1.5
STRETCH_BLOCKS = 6  # the change is also compared in stretches of this length, which teaches much more than one sum
STRETCHES_OF_STRUCTURE = 5
LINEAR_BEYOND = 0.06  # an error of the log volume counts by its square up to here


class Errors(NamedTuple):
    overlap: torch.Tensor
    log_volumes: torch.Tensor  # of each group: found, less true
    excess: torch.Tensor  # (groups, stretches): the voxels found, less the true ones
    true_volumes: torch.Tensor
    importance: torch.Tensor  # of each group, in this example


class Loss:
    """The loss of a network.

    `structures` and their `outlines` are groups of classes, each with its importance.

    Outlines do not overlap, and the borders inside one count only as far as an example trusts them. `outputs`
    gives the class of each of the network's outputs, if several make up one.
    """

    def __init__(
        self,
        classes: int,
        structures: Mapping[Group, float],
        outlines: Mapping[Group, float],
        outputs: Sequence[int] | None = None,
    ) -> None:
        self._merging = None if outputs is None else torch.eye(classes)[:, list(outputs)]
        groups = [*structures, *outlines]
        self._members = torch.tensor([[float(label in group) for label in range(classes)] for group in groups])
        self._importance = torch.tensor([*structures.values(), *outlines.values()])
        self._is_inner = torch.arange(len(groups)) < len(structures)

    def __call__(self, network: UNet, examples: Sequence[Example]) -> torch.Tensor:
        """Compute the loss of one example, or of twins."""
        errors = [self._errors(network, example) for example in examples]
        losses = [own.overlap + VOLUME_WEIGHT * _size(own.log_volumes) @ own.importance for own in errors]
        loss = torch.stack(losses).mean()
        if len(errors) == 2:
            first, second = errors
            # Where borders are not known, twins never differ in them. Holding those steady would teach proportions.
            importance = first.importance * (~self._is_inner | (examples[0].trust_in_borders == 1))
            usual_stretch = ((first.true_volumes + second.true_volumes) / 2 + SMALL_VOXELS) / STRETCHES_OF_STRUCTURE
            local = _size((first.excess - second.excess) / usual_stretch[:, None]).sum(dim=1) / STRETCHES_OF_STRUCTURE
            change = CHANGE_WEIGHT * _size(first.log_volumes - second.log_volumes) + LOCAL_CHANGE_WEIGHT * local
            loss = loss + change @ importance
        return loss

    def _errors(self, network: UNet, example: Example) -> Errors:
        blocks, truth, weights = (torch.from_numpy(array) for array in in_blocks(example))
        scans = torch.from_numpy(example.channels)[None].contiguous(memory_format=torch.channels_last_3d)
        with in_low_precision():
            logs = network.logits_at(scans, blocks).log_softmax(dim=0)
        if self._merging is not None:
            logs = (self._merging @ logs.exp() + 1e-20).log()
        found = self._members @ logs.exp()
        wanted = self._members @ truth
        trust = example.trust_in_borders
        importance = self._importance * torch.where(self._is_inner, trust, 1.0) / self._importance.sum()

        # Squares keep Dice's optimum at the truth where that is a share of a voxel.
        squares = (found * found) @ weights + (wanted * wanted).sum(dim=1)
        dice = (2 * (found * wanted).sum(dim=1) + SMALL_VOXELS) / (squares + SMALL_VOXELS)
        likelihood = (truth * logs).sum(dim=0)
        if trust < 1:
            outer = ~self._is_inner
            of_outlines = truth[0] * logs[0] + (wanted[outer] * (found[outer] + 1e-9).log()).sum(dim=0)
            likelihood = trust * likelihood + (1 - trust) * of_outlines
        overlap = (1 - dice) @ importance - likelihood @ weights / ENTROPY_VOXELS
        true_volumes = wanted.sum(dim=1)
        log_volumes = ((found @ weights + SMALL_VOXELS) / (true_volumes + SMALL_VOXELS)).log()

        _, _, length, width = (count // 2 for count in example.channels.shape)
        stretch = (blocks // width % length // STRETCH_BLOCKS).repeat(8)
        excess = torch.zeros(len(found), length // STRETCH_BLOCKS + 1).index_add(1, stretch, (found - wanted) * weights)
        return Errors(overlap, log_volumes, excess, true_volumes, importance)


def _size(errors: torch.Tensor) -> torch.Tensor:
    return torch.nn.functional.smooth_l1_loss(errors, torch.zeros_like(errors), reduction="none", beta=LINEAR_BEYOND)


def in_blocks(example: Example) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The blocks of 2 x 2 x 2 voxels to learn from, and their true shares and weights in the order of `logits_at`."""
    shape = example.channels.shape[1:]
    k, j, i = np.unravel_index(example.labelled, shape)
    near = np.zeros([count // 2 for count in shape], dtype=bool)
    block = np.ravel_multi_index((k // 2, j // 2, i // 2), near.shape)
    near.ravel()[block] = True
    near = ndimage.maximum_filter(near, 2 * NEAR_BLOCKS + 1).ravel()
    sampled = np.random.default_rng(len(block)).random(len(near)) < 1 / ONE_FAR_BLOCK_IN
    blocks = np.flatnonzero(near | sampled)
    weights = np.where(near[blocks], 1, ONE_FAR_BLOCK_IN).astype(np.float32)

    truth = np.zeros((len(example.shares), 8, len(blocks)), dtype=np.float32)
    truth[0] = 1
    truth[:, k % 2 * 4 + j % 2 * 2 + i % 2, np.searchsorted(blocks, block)] = example.shares
    return blocks, truth.reshape(len(truth), -1), np.tile(weights, 8)
