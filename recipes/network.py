"""A U-Net that reads blocks of 2 x 2 x 2 voxels, so that its layers run at twice the spacing."""

from itertools import pairwise

import torch
from torch import nn

from HippoSubfieldsLib.learning.network import UNet


def _block(*convolutions: nn.Conv3d) -> nn.Sequential:
    """With no normalisation, so that training and inference compute the same, and each example stands alone."""
    for each in convolutions:
        nn.init.kaiming_normal_(each.weight, nonlinearity="relu")
        nn.init.zeros_(each.bias)
    return nn.Sequential(*(layer for each in convolutions for layer in (each, nn.Identity(), nn.ReLU(inplace=True))))


def _convolution(before: int, after: int, stride: int = 1) -> nn.Conv3d:
    return nn.Conv3d(before, after, 3, stride, padding=1)


class BlockNet(UNet):
    def __init__(self, channels: int, labels: int, widths: tuple[int, ...]) -> None:
        super().__init__(labels, widths)
        first, pairs = widths[0], list(pairwise(widths))
        self.down = nn.ModuleList(
            [
                _block(nn.Conv3d(channels, first, 2, 2), _convolution(first, first)),
                *(_block(_convolution(a, b, 2), _convolution(b, b)) for a, b in pairs),
            ]
        )
        self.merge = nn.ModuleList(_block(*(_convolution(a, a) for _ in range(2))) for a, _ in reversed(pairs))

    def features(self, scans: torch.Tensor) -> torch.Tensor:
        """What its head is given, for one example."""
        skips, features = [], scans
        for down in self.down:
            features = down(features)
            skips.append(features)
        for up, merge, skip in zip(self.up, self.merge, reversed(skips[:-1]), strict=True):
            features = merge(_enlarged(up, features) + skip)
        return features


def _enlarged(up: nn.ConvTranspose3d, features: torch.Tensor) -> torch.Tensor:
    """The same as `up`, whose own backward pass is slow on a CPU."""
    _, _, k, j, i = features.shape
    weight = up.weight.permute(2, 3, 4, 1, 0).flatten(0, 3)
    blocks = nn.functional.linear(features[0].permute(1, 2, 3, 0), weight, up.bias.repeat(8)).view(k, j, i, 2, 2, -1)
    return blocks.permute(0, 3, 1, 4, 2, 5).reshape(1, 2 * k, 2 * j, 2 * i, -1).permute(0, 4, 1, 2, 3)
