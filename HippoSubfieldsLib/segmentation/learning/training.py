"""The training loop. Threads make examples and learn from them, and the result does not depend on their number."""

import copy
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch

from ...core.files import replacing
from ...core.threads import usable_threads
from .examples import Random

Draw = Callable[[Random], Any]  # makes one item to learn from, such as an example or a pair of them
Loss = Callable[[Any, Any], torch.Tensor]  # of a network on an item

KERNEL_RATE = 0.007  # Muon's, for the 3 x 3 x 3 kernels
OTHER_RATE = 0.002  # AdamW's, for the rest
WEIGHT_DECAY = 0.04
WARM_UP_STEPS = 60
WARM_UP_SHARE = 0.15  # of the budget, if that is over sooner
DECAY_SHARE = 0.7  # of the budget, over which the rates fall
NEW_ITEMS = 2  # in each step
REPLAY_AFTER_STEPS = 100
CHECKPOINT_SECONDS = 60


@dataclass(frozen=True)
class Budget:
    """Training ends when either is spent. Steps alone make it repeatable."""

    seconds: float = float("inf")
    steps: float = float("inf")


class Training:
    """An existing `checkpoint` is resumed. `average` is the running mean of the weights, and is the result.

    `rate` scales the learning rates. With `replay`, each item is used a second time later on, for when an item costs
    as much to make as to learn from.
    """

    def __init__(
        self, network: Any, loss: Loss, budget: Budget, checkpoint: Path, *, rate: float = 1.0, replay: bool = False
    ) -> None:
        self.network = network.to(memory_format=torch.channels_last_3d)
        self.average = copy.deepcopy(self.network)
        self.step = 0
        self.progress = 0.0  # the share of the budget that is spent
        self._loss = loss
        self._budget = budget
        self._checkpoint = checkpoint
        self._replay = replay
        self._weights = list(self.network.parameters())
        # Muon takes only matrices, so it is given views (out, in * 27) of the kernels.
        self._matrices = {kernel: _as_matrix(kernel.detach()) for kernel in self._weights if _is_kernel(kernel)}
        others = [weight for weight in self._weights if not _is_kernel(weight)]
        self._rates = {
            torch.optim.Muon(self._matrices.values(), weight_decay=WEIGHT_DECAY, momentum=0.93): rate * KERNEL_RATE,
            torch.optim.AdamW(others, betas=(0.9, 0.99), weight_decay=WEIGHT_DECAY): rate * OTHER_RATE,
        }
        if checkpoint.is_file():
            self._resume()

    def run(self, draw: Draw, *, until: float = 1.0) -> Iterator[float]:
        """Train until that share of the budget is spent. Yields the recent loss at each checkpoint."""
        threads_before = torch.get_num_threads()
        torch.set_num_threads(1)
        pool = ThreadPoolExecutor(usable_threads())
        try:
            yield from self._run(draw, until - 1e-9, pool)
        finally:
            pool.shutdown(cancel_futures=True)
            torch.set_num_threads(threads_before)

    def _run(self, draw: Draw, until: float, pool: ThreadPoolExecutor) -> Iterator[float]:
        def order(step: int) -> list[Future]:
            return [pool.submit(draw, np.random.default_rng((step, number))) for number in range(NEW_ITEMS)]

        ordered = deque([order(self.step), order(self.step + 1)])
        earlier: deque[list[Any]] = deque()
        losses: list[float] = []
        stepped_at = saved_at = time.monotonic()
        while self.progress < until:
            items = [item.result() for item in ordered.popleft()]
            if self._replay:
                earlier.append(items)
                if len(earlier) > REPLAY_AFTER_STEPS:
                    items = items + earlier.popleft()
            lessons = [pool.submit(self._gradients, item) for item in items]
            ordered.append(order(self.step + 2))  # which keeps the threads busy while the weights are updated
            own_losses, gradients = zip(*(lesson.result() for lesson in lessons), strict=True)
            self._update([sum(parts) / len(items) for parts in zip(*gradients, strict=True)])
            losses += own_losses

            now = time.monotonic()
            self.progress += max((now - stepped_at) / self._budget.seconds, 1 / self._budget.steps)
            stepped_at = now
            if now - saved_at > CHECKPOINT_SECONDS or self.progress >= until:
                self._save()
                yield float(np.mean(losses))
                saved_at = now
                losses = []

    def _gradients(self, item: Any) -> tuple[float, list[torch.Tensor]]:
        loss = self._loss(self.network, item)
        gradients = torch.autograd.grad(loss, self._weights)
        norm = float(torch.stack([gradient.norm() for gradient in gradients]).norm())
        if not np.isfinite(norm):
            raise FloatingPointError(f"The gradient of step {self.step} is not finite.")
        damping = max(norm, 1.0) ** 0.75  # no item may dominate
        return float(loss.detach()), [gradient / damping for gradient in gradients]

    @torch.no_grad()
    def _update(self, gradients: list[torch.Tensor]) -> None:
        for weight, gradient in zip(self._weights, gradients, strict=True):
            if _is_kernel(weight):
                self._matrices[weight].grad = _as_matrix(gradient)
            else:
                weight.grad = gradient
        self.step += 1
        warmth = max(self.step / WARM_UP_STEPS, self.progress / WARM_UP_SHARE)
        share = min(warmth, 1, 0.02 + (1 - self.progress) / DECAY_SHARE)
        for optimizer, rate in self._rates.items():
            optimizer.param_groups[0]["lr"] = share * rate
            optimizer.step()
        for mean, weight in zip(self.average.parameters(), self._weights, strict=True):
            mean.lerp_(weight, max(0.007, 10 / (self.step + 9)))

    @property
    def _parts(self) -> list[Any]:
        return [self.network, self.average, *self._rates]

    def _save(self) -> None:
        states = [part.state_dict() for part in self._parts]
        with replacing(self._checkpoint) as path:
            torch.save({"step": self.step, "progress": self.progress, "states": states}, path)

    def _resume(self) -> None:
        saved = torch.load(self._checkpoint, weights_only=True)
        self.step = saved["step"]
        self.progress = saved["progress"]
        for part, state in zip(self._parts, saved["states"], strict=True):
            part.load_state_dict(state)


def has_muon() -> bool:
    return hasattr(torch.optim, "Muon")


def _is_kernel(weight: torch.Tensor) -> bool:
    return weight.shape[2:] == (3, 3, 3)


def _as_matrix(kernel: torch.Tensor) -> torch.Tensor:
    """A view, if its channels come last in memory."""
    return kernel.permute(0, 2, 3, 4, 1).reshape(len(kernel), -1)
