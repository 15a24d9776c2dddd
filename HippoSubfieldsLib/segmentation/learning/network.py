"""The U-Net. It reads blocks of 2 x 2 x 2 voxels, so that its layers run at twice the spacing.

Skips are added, not concatenated, which saves a CPU's time. There is no normalisation, so that training and inference
compute the same, however few the steps, and each example stands alone.
"""

from itertools import pairwise
from typing import Any, Protocol

import torch
from torch import nn

WIDTHS = (32, 64, 96, 112)
SIZE_MULTIPLE = 2 ** len(WIDTHS)  # of a window's voxels along each axis


class Operations(Protocol):
    """The operations of a pass through the network. torch computes them, and the export writes them down."""

    def convolve(self, layer: Any, features: Any) -> Any: ...

    def relu(self, features: Any) -> Any: ...

    def add(self, first: Any, second: Any) -> Any: ...


class UNet(nn.Module):
    """The network.

    With `for_each_voxel`, it answers for each voxel. Otherwise it answers once for each block.
    """

    def __init__(
        self, outputs: int, *, inputs: int = 4, widths: tuple[int, ...] = WIDTHS, for_each_voxel: bool = True
    ) -> None:
        super().__init__()
        first = widths[0]
        levels = list(pairwise(widths))
        self.down = nn.ModuleList([_block(nn.Conv3d(inputs, first, 2, 2), _convolution(first, first))])
        self.down.extend(_block(_convolution(fine, wide, 2), _convolution(wide, wide)) for fine, wide in levels)
        self.up = nn.ModuleList(nn.ConvTranspose3d(wide, fine, 2, 2) for fine, wide in reversed(levels))
        self.merge = nn.ModuleList(
            _block(_convolution(fine, fine), _convolution(fine, fine)) for fine, _ in levels[::-1]
        )
        self.head = nn.ConvTranspose3d(first, outputs, 2, 2) if for_each_voxel else nn.Conv3d(first, outputs, 1)
        if for_each_voxel:
            with torch.no_grad():
                self.head.weight *= 0.1
                self.head.bias[0] = 4  # nearly everything is background

    def features(self, scans: Any, operations: Operations | None = None) -> Any:
        """Compute the features that the head is given, for one example."""
        operations = operations or _InTorch()

        def through(block: nn.ModuleList, features: Any) -> Any:
            for layer in block:
                features = operations.relu(operations.convolve(layer, features))
            return features

        skips = []
        features = scans
        for block in self.down:
            features = through(block, features)
            skips.append(features)
        for up, merge, skip in zip(self.up, self.merge, reversed(skips[:-1]), strict=True):
            features = through(merge, operations.add(operations.convolve(up, features), skip))
        return features

    def forward(self, scans: torch.Tensor) -> torch.Tensor:
        return self.head(self.features(scans).float())

    def logits_at(self, scans: torch.Tensor, blocks: torch.Tensor) -> torch.Tensor:
        """(outputs, 8 * blocks) for one example: what `forward` gives in those blocks, for a fraction of its work."""
        chosen = self.features(scans)[0].permute(1, 2, 3, 0).flatten(0, 2).index_select(0, blocks)
        logits = self.head.weight.flatten(1).T @ chosen.T
        return logits.view(self.head.out_channels, -1).float() + self.head.bias[:, None]


class _InTorch:
    relu = staticmethod(torch.relu_)
    add = staticmethod(torch.add)

    @staticmethod
    def convolve(layer: Any, features: torch.Tensor) -> torch.Tensor:
        if not isinstance(layer, nn.ConvTranspose3d):
            return layer(features)
        # The same as the layer, whose own backward pass is slow on a CPU.
        _, _, k, j, i = features.shape
        weight = layer.weight.permute(2, 3, 4, 1, 0).flatten(0, 3)
        blocks = nn.functional.linear(features[0].permute(1, 2, 3, 0), weight, layer.bias.repeat(8))
        voxels = blocks.view(k, j, i, 2, 2, -1).permute(0, 3, 1, 4, 2, 5).reshape(1, 2 * k, 2 * j, 2 * i, -1)
        return voxels.permute(0, 4, 1, 2, 3)


def _convolution(before: int, after: int, stride: int = 1) -> nn.Conv3d:
    return nn.Conv3d(before, after, 3, stride, padding=1)


def _block(*layers: nn.Conv3d) -> nn.ModuleList:
    for layer in layers:
        nn.init.kaiming_normal_(layer.weight, nonlinearity="relu")
        nn.init.zeros_(layer.bias)
    return nn.ModuleList(layers)


def in_low_precision() -> torch.autocast:
    """bfloat16 is much faster where the CPU has it, and many times slower where it is only emulated."""
    checks = (getattr(torch.cpu, name, None) for name in ("_is_avx512_bf16_supported", "_is_amx_tile_supported"))
    is_native = torch.backends.cpu.get_cpu_capability() == "AVX512" and any(check and check() for check in checks)
    return torch.autocast("cpu", torch.bfloat16, enabled=is_native)
