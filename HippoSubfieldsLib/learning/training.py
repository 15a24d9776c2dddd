"""The training loop."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import nn

from ..base.files import replacing
from .augmentation import Random
from .first_networks import standardise
from .network import UNet

# A window of intensities (k, j, i), and the share of each label in its voxels (k, j, i, labels).
Example = tuple[np.ndarray, np.ndarray]
Draw = Callable[[Random], Example]

BATCH = 2
LEARNING_RATE = 4e-3
# Small batches of unlike scans have other statistics than the running ones that inference uses, so the last part
# of the training uses those too.
FREEZE_STATISTICS_AT = 0.6
CHECKPOINT_SECONDS = 45
GARBAGE_GRADIENT = 1e4


@dataclass(frozen=True)
class Budget:
    """Training ends when either is spent. Steps alone make it repeatable."""

    seconds: float = float("inf")
    steps: float = float("inf")


class Trainer:
    """`groups` are sets of labels whose union's Dice counts too. An existing `checkpoint` is resumed."""

    def __init__(
        self, labels: int, budget: Budget, checkpoint: Path, *, groups: tuple[tuple[int, ...], ...] = ()
    ) -> None:
        torch.manual_seed(0)
        self.network = UNet(labels).to(memory_format=torch.channels_last_3d)
        self.progress, self.steps = 0.0, 0
        self._budget, self._checkpoint, self._bfloat16 = budget, checkpoint, has_native_bfloat16()
        self._optimizer = torch.optim.AdamW(self.network.parameters(), betas=(0.9, 0.98), weight_decay=0.03)
        sets = [(label,) for label in range(1, labels)] + list(groups)
        self._sets = torch.tensor([[float(label in each) for each in sets] for label in range(labels)])
        self._set_weights = torch.tensor([float(len(each)) ** 0.7 for each in sets])
        if checkpoint.is_file():
            self._resume()

    def train(self, draw: Draw, *, until: float = 1.0, report: Callable[[float, float], None]) -> None:
        """Go on to the share `until` of the budget. `report` gets that share and the recent loss at each checkpoint."""
        last = saved = time.monotonic()
        losses = []
        while self.progress < until:
            losses.append(self._step(draw))
            now = time.monotonic()
            self.progress += max((now - last) / self._budget.seconds, 1 / self._budget.steps)
            last = now
            if now - saved > CHECKPOINT_SECONDS or self.progress >= until:
                self._save()
                report(min(self.progress, 1), float(np.mean(losses)))
                saved, losses = now, []

    def _step(self, draw: Draw) -> float:
        random = np.random.default_rng(self.steps)
        examples = [draw(random) for _ in range(BATCH)]
        scans = torch.from_numpy(np.stack([standardise(scan) for scan, _ in examples]))[:, None]
        truth = torch.from_numpy(np.stack([shares for _, shares in examples])).flatten(1, 3)
        self.network.train(self.progress < FREEZE_STATISTICS_AT)
        for group in self._optimizer.param_groups:
            group["lr"] = LEARNING_RATE * min((self.steps + 1) / 30, 1, 1.3 * (1.01 - self.progress))
        with torch.autocast("cpu", torch.bfloat16, enabled=self._bfloat16):
            logits = self.network(scans.contiguous(memory_format=torch.channels_last_3d))
        loss = self._loss(logits.float().flatten(2), truth.transpose(1, 2))
        self._optimizer.zero_grad()
        loss.backward()
        norm = nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
        if self._bfloat16 and not norm < GARBAGE_GRADIENT:  # torch's bfloat16 kernels give that for small windows
            self._bfloat16 = False
            return self._step(draw)
        self._optimizer.step()
        self.steps += 1
        return float(loss.detach())

    def _loss(self, logits: torch.Tensor, truth: torch.Tensor) -> torch.Tensor:
        """Cross-entropy and soft Dice, on (batch, labels, voxels). Squares keep Dice's optimum at soft truths."""
        logs, truth = logits.contiguous().log_softmax(dim=1), truth.contiguous()
        found, wanted = self._sets.T @ logs.exp(), self._sets.T @ truth
        dice = (2 * (found * wanted).sum(2) + 1) / ((found * found).sum(2) + (wanted * wanted).sum(2) + 1)
        entropy = -(truth * logs).sum(1).mean()
        return 3 * entropy + ((1 - dice.mean(0)) * self._set_weights).sum() / self._set_weights.sum()

    def _save(self) -> None:
        state = {name: tensor.numpy() for name, tensor in self.network.state_dict().items()}
        with replacing(self._checkpoint) as path:
            np.savez(path, progress=self.progress, steps=self.steps, **state)

    def _resume(self) -> None:
        with np.load(self._checkpoint, allow_pickle=False) as saved:
            self.network.load_state_dict({name: torch.from_numpy(saved[name]) for name in self.network.state_dict()})
            self.progress, self.steps = float(saved["progress"]), int(saved["steps"])


def has_native_bfloat16() -> bool:
    """Where the CPU only emulates it, bfloat16 is many times slower than float32."""
    checks = (getattr(torch.cpu, name, None) for name in ("_is_avx512_bf16_supported", "_is_amx_tile_supported"))
    return torch.backends.cpu.get_cpu_capability() == "AVX512" and any(check and check() for check in checks)
