"""A small 3D U-Net."""

from itertools import pairwise

import torch
from torch import nn

WIDTHS = (16, 32, 48, 64)


def block(*channels: int, first_stride: int = 1) -> nn.Sequential:
    layers: list[nn.Module] = []
    for number, (before, after) in enumerate(pairwise(channels)):
        convolution = nn.Conv3d(before, after, 3, first_stride if number == 0 else 1, padding=1, bias=False)
        layers += [convolution, nn.BatchNorm3d(after, momentum=0.03), nn.ReLU(inplace=True)]
    return nn.Sequential(*layers)


class UNet(nn.Module):
    """Skips are added, not concatenated, and the finest level has few layers: that is where a CPU's time goes."""

    def __init__(self, labels: int, widths: tuple[int, ...] = WIDTHS) -> None:
        super().__init__()
        pairs = list(pairwise(widths))
        self.down = nn.ModuleList([block(1, widths[0]), *(block(a, b, b, first_stride=2) for a, b in pairs)])
        self.up = nn.ModuleList(nn.ConvTranspose3d(b, a, 2, 2) for a, b in reversed(pairs))
        self.merge = nn.ModuleList(block(a, a) for a, _ in reversed(pairs))
        self.head = nn.Conv3d(widths[0], labels, 1)
        with torch.no_grad():
            assert self.head.bias is not None
            self.head.bias[0] = 4  # nearly everything is background

    def forward(self, scans: torch.Tensor) -> torch.Tensor:
        skips, features = [], scans
        for down in self.down:
            features = down(features)
            skips.append(features)
        for up, merge, skip in zip(self.up, self.merge, reversed(skips[:-1]), strict=True):
            features = merge(up(features) + skip)
        return self.head(features)
