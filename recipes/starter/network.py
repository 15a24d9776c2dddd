"""The starter's U-Net. It reads and answers in blocks of 2 x 2 x 2 voxels, so its layers run at twice the spacing."""

import torch
from torch import nn

from ..network import BlockNet
from .protocol import CLASSES

WIDTHS = (32, 64, 96, 112)


class FineNet(BlockNet):
    def __init__(self) -> None:
        super().__init__(4, len(CLASSES), WIDTHS)
        self.head = nn.ConvTranspose3d(WIDTHS[0], len(CLASSES), 2, 2)
        with torch.no_grad():
            self.head.weight *= 0.1
            self.head.bias[0] = 4  # nearly everything is background

    def logits_at(self, scans: torch.Tensor, blocks: torch.Tensor) -> torch.Tensor:
        """(classes, 8 * blocks) for one example: what `forward` gives in those blocks, for a fraction of its work."""
        chosen = self.features(scans)[0].permute(1, 2, 3, 0).flatten(0, 2).index_select(0, blocks)
        logits = self.head.weight.flatten(1).T @ chosen.T
        return logits.view(len(CLASSES), -1).float() + self.head.bias[:, None]
