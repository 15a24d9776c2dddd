"""The starter's U-Net. It reads and answers in blocks of 2 x 2 x 2 voxels, so its layers run at twice the spacing."""

from itertools import pairwise

import torch
from torch import nn

from HippoSubfieldsLib.learning.network import UNet

from .protocol import CLASSES

WIDTHS = (32, 64, 96, 112)


def _block(*convolutions: nn.Conv3d) -> nn.Sequential:
    """With no normalisation, so that training and inference compute the same, and each example stands alone."""
    for each in convolutions:
        nn.init.kaiming_normal_(each.weight, nonlinearity="relu")
        nn.init.zeros_(each.bias)
    return nn.Sequential(*(layer for each in convolutions for layer in (each, nn.Identity(), nn.ReLU(inplace=True))))


def _convolution(before: int, after: int, stride: int = 1) -> nn.Conv3d:
    return nn.Conv3d(before, after, 3, stride, padding=1)


class FineNet(UNet):
    def __init__(self) -> None:
        super().__init__(len(CLASSES), WIDTHS)
        first, pairs = WIDTHS[0], list(pairwise(WIDTHS))
        self.down = nn.ModuleList(
            [
                _block(nn.Conv3d(4, first, 2, 2), _convolution(first, first)),
                *(_block(_convolution(a, b, 2), _convolution(b, b)) for a, b in pairs),
            ]
        )
        self.merge = nn.ModuleList(_block(*(_convolution(a, a) for _ in range(2))) for a, _ in reversed(pairs))
        self.head = nn.ConvTranspose3d(first, len(CLASSES), 2, 2)
        with torch.no_grad():
            self.head.weight *= 0.1
            self.head.bias[0] = 4  # nearly everything is background

    def logits_at(self, scans: torch.Tensor, blocks: torch.Tensor) -> torch.Tensor:
        """(classes, 8 * blocks) for one example: what `forward` gives in those blocks, for a fraction of its work."""
        skips, features = [], scans
        for down in self.down:
            features = down(features)
            skips.append(features)
        for up, merge, skip in zip(self.up, self.merge, reversed(skips[:-1]), strict=True):
            features = merge(_enlarged(up, features) + skip)
        chosen = features[0].permute(1, 2, 3, 0).flatten(0, 2).index_select(0, blocks)
        logits = self.head.weight.flatten(1).T @ chosen.T
        return logits.view(len(CLASSES), -1).float() + self.head.bias[:, None]


def _enlarged(up: nn.ConvTranspose3d, features: torch.Tensor) -> torch.Tensor:
    """The same as `up`, whose own backward pass is slow on a CPU."""
    _, _, k, j, i = features.shape
    weight = up.weight.permute(2, 3, 4, 1, 0).flatten(0, 3)
    blocks = nn.functional.linear(features[0].permute(1, 2, 3, 0), weight, up.bias.repeat(8)).view(k, j, i, 2, 2, -1)
    return blocks.permute(0, 3, 1, 4, 2, 5).reshape(1, 2 * k, 2 * j, 2 * i, -1).permute(0, 4, 1, 2, 3)
