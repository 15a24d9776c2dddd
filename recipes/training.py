"""The training loop. Two processes each make examples and learn from them, and their parent updates the weights."""

import copy
import multiprocessing
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np
import torch

from HippoSubfieldsLib.base.files import replacing
from HippoSubfieldsLib.learning.augmentation import Random

Draw = Callable[[int, Random], list[Any]]  # the examples of a step
Loss = Callable[[Any, Any, int], torch.Tensor]  # of a network on an example, at a step

WORKERS = 2
MATRIX_RATE, OTHER_RATE, WEIGHT_DECAY = 0.007, 0.002, 0.04
WARM_UP_STEPS, DECAY_SHARE = 60, 0.7
CHECKPOINT_STEPS = 100


class Training:
    """An existing `checkpoint` is resumed. `average` is the running mean of the weights, and is the result."""

    def __init__(self, make: Callable[[], Any], loss: Loss, steps: int, checkpoint: Path) -> None:
        torch.manual_seed(0)
        torch.set_num_threads(1)
        self._loss = loss
        self.network = make().to(memory_format=torch.channels_last_3d).share_memory()
        self.average, self.step, self._steps, self._checkpoint = copy.deepcopy(self.network), 0, steps, checkpoint
        self._weights = list(self.network.parameters())
        matrices = [each for each in self._weights if each.shape[2:] == (3, 3, 3)]
        # Views (out, in * 27) of the kernels, as Muon takes only matrices.
        self._matrices = {each: _in_memory_order(each.detach()).view(len(each), -1) for each in matrices}
        others = [each for each in self._weights if each not in self._matrices]
        self._optimizers = {
            torch.optim.Muon(self._matrices.values(), weight_decay=WEIGHT_DECAY, momentum=0.93): MATRIX_RATE,
            torch.optim.AdamW(others, betas=(0.9, 0.99), weight_decay=WEIGHT_DECAY): OTHER_RATE,
        }
        if checkpoint.is_file():
            saved = torch.load(checkpoint)
            self.step = saved["step"]
            for part, state in zip(self._parts, saved["states"], strict=True):
                part.load_state_dict(state)

    def run(self, draw: Draw) -> Iterator[float]:
        """Yields the recent loss at each checkpoint."""
        forking, sizes = multiprocessing.get_context("fork"), [each.numel() for each in self._weights]
        sums, pipes, losses = torch.zeros(WORKERS, sum(sizes)).share_memory_(), [], []
        for number in range(WORKERS):
            ours, theirs = forking.Pipe()
            forking.Process(target=self._work, args=(number, draw, theirs, sums[number]), daemon=True).start()
            theirs.close()
            pipes.append(ours)
        while self.step < self._steps:
            for pipe in pipes:
                pipe.send(self.step)
            losses += [pipe.recv() for pipe in pipes]
            self._update(list(sums.mean(dim=0).split(sizes)))
            if self.step % CHECKPOINT_STEPS == 0 or self.step == self._steps:
                with replacing(self._checkpoint) as path:
                    torch.save({"step": self.step, "states": [part.state_dict() for part in self._parts]}, path)
                yield float(np.mean(losses))
                losses = []

    def _work(self, number: int, draw: Draw, pipe: Connection, total: torch.Tensor) -> None:
        """The next examples are made while the weights, which lie in shared memory, are being updated."""
        for step in range(self.step, self._steps):
            examples = draw(step, np.random.default_rng((step, number)))
            self.step = pipe.recv()
            losses, gradients = zip(*map(self._gradient, examples), strict=True)
            total.copy_(sum(gradients) / len(examples))
            pipe.send(float(np.mean(losses)))

    @property
    def _parts(self) -> list:
        return [self.network, self.average, *self._optimizers]

    def _gradient(self, example: Any) -> tuple[float, torch.Tensor]:
        loss = self._loss(self.network, example, self.step)
        gradient = torch.cat([_in_memory_order(each).flatten() for each in torch.autograd.grad(loss, self._weights)])
        norm = float(gradient.norm())
        if not np.isfinite(norm):
            raise FloatingPointError(f"The gradient of step {self.step} is not finite.")
        return float(loss.detach()), gradient.div_(max(norm, 1.0) ** 0.75)  # no example may dominate

    @torch.no_grad()
    def _update(self, gradients: list[torch.Tensor]) -> None:
        for weight, gradient in zip(self._weights, gradients, strict=True):
            if weight in self._matrices:
                self._matrices[weight].grad = gradient.view(len(weight), -1)
            else:
                weight.grad = gradient.as_strided(weight.shape, weight.stride())
        self.step += 1
        share = min(self.step / WARM_UP_STEPS, 1, 0.02 + (1 - self.step / self._steps) / DECAY_SHARE)
        for optimizer, rate in self._optimizers.items():
            optimizer.param_groups[0]["lr"] = share * rate
            optimizer.step()
        for mean, weight in zip(self.average.parameters(), self._weights, strict=True):
            mean.lerp_(weight, max(0.007, 10 / (self.step + 9)))


def _in_memory_order(tensor: torch.Tensor) -> torch.Tensor:
    return tensor.permute(0, 2, 3, 4, 1) if tensor.ndim == 5 else tensor
