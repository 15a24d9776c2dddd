"""What the starter's network is trained to minimise: soft Dice of groups of classes, and cross-entropy."""

import numpy as np
import torch

from HippoSubfieldsLib.learning.training import has_native_bfloat16

from .network import FineNet
from .protocol import CLASSES, HIPPOCAMPUS, LOST, MERGED
from .synthesis import Example

ONE_FAR_BLOCK_IN = 8  # all background, so a sample of them is enough
# Whose Dice counts, and by how much.
GROUPS = {
    **dict.fromkeys(MERGED.values(), 1.0),
    MERGED["DG"]: 1.5,
    MERGED["Fimbria"]: 0.5,
    HIPPOCAMPUS: 2.5,
    (LOST,): 0.3,
}
MEMBERS = torch.tensor([[float(each in group) for each in range(len(CLASSES))] for group in GROUPS])


def loss_of(network: FineNet, example: Example, step: int) -> torch.Tensor:
    blocks, truth, weights = (torch.from_numpy(each) for each in in_blocks(example, step))
    scans = torch.from_numpy(example.channels)[None].contiguous(memory_format=torch.channels_last_3d)
    with torch.autocast("cpu", torch.bfloat16, enabled=has_native_bfloat16()):
        logs = network.logits_at(scans, blocks).log_softmax(dim=0)
    found, wanted = MEMBERS @ logs.exp(), MEMBERS @ truth
    dice = (2 * (found * wanted).sum(1) + 200) / ((found * found) @ weights + (wanted * wanted).sum(1) + 200)
    importance = torch.tensor(list(GROUPS.values()))
    return (1 - dice) @ importance / importance.sum() - (truth * logs).sum(0) @ weights / 60_000


def in_blocks(example: Example, step: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The blocks of 2 x 2 x 2 voxels to learn from, and their true shares and weights in the order of `logits_at`."""
    shape, inside = example.channels.shape[1:], example.shares[0] < 1
    k, j, i = np.unravel_index(example.near, shape)
    block = np.ravel_multi_index((k // 2, j // 2, i // 2), [count // 2 for count in shape])
    weights = np.zeros(int(np.prod(shape)) // 8, dtype=np.float32)
    weights[np.random.default_rng(step).random(len(weights)) < 1 / ONE_FAR_BLOCK_IN] = ONE_FAR_BLOCK_IN
    weights[block] = 1
    blocks = np.flatnonzero(weights)
    truth = np.zeros((len(CLASSES), 8, len(blocks)), dtype=np.float32)
    truth[0] = 1
    place = (np.cumsum(weights > 0) - 1)[block[inside]]
    truth[:, (k % 2 * 4 + j % 2 * 2 + i % 2)[inside], place] = example.shares[:, inside]
    return blocks, truth.reshape(len(CLASSES), -1), np.tile(weights[blocks], 8)
