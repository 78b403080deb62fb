"""The network of table 1 in Romaszko 2014, and its evaluation on every pair of neurons."""

import numpy as np

from cofire_plugins.learners._torch import torch

FRAGMENT, POOL, WIDTH = 330, 10, 5
POOLS = (FRAGMENT - 2 * (WIDTH - 1)) // POOL

_FRAMES_AT_ONCE = 8192  # Summed over the pairs of a batch. Keeps the feature maps in the cache.


class CNNFilter(torch.nn.Module):
    """Maps examples by 3 rows (source, target, population) by 330 frames to two logits."""

    def __init__(self) -> None:
        super().__init__()
        self.first = torch.nn.Conv2d(1, 18, (2, WIDTH))
        self.second = torch.nn.Conv2d(18, 40, (2, WIDTH))
        self.third = torch.nn.Conv2d(40, 15, 1)
        self.dense = torch.nn.Linear(15 * POOLS, 100)
        self.output = torch.nn.Linear(100, 2)
        for layer in (self.first, self.second, self.third):
            layer.weight.data = _channels_last(layer.weight.data)

    def forward(self, fragments: torch.Tensor) -> torch.Tensor:
        maps = _tanh(_channels_last(self.first(fragments[:, None])))
        return self._classify(self._pooled(self.second(maps)).flatten(1))

    def score_pairs(self, rises: torch.Tensor, activity: torch.Tensor, passes: int) -> torch.Tensor:
        """The mean probability of a link over the passes, sources by targets.

        `rises` is neurons by frames. The result is that of `forward` on every pair's fragments, but
        each term that depends on one neuron is computed once for it, and the convolutions run once
        along the whole recording.
        """
        convolve, (neurons, frames) = torch.nn.functional.conv2d, rises.shape
        rows = rises[:, None, None]
        upper, lower = self.first.weight.split(1, dim=2)
        of_pair, of_target = map(_channels_last, self.second.weight.split(1, dim=2))
        population = convolve(activity[None, None, None], lower, self.first.bias)
        as_source = _channels_last(convolve(rows, upper))
        starts = torch.tensor(pass_starts(frames, passes), device=rises.device)
        pools = starts[:, None] // POOL + torch.arange(POOLS, device=rises.device)

        scores, batch = rises.new_empty(neurons, neurons), max(_FRAMES_AT_ONCE // frames, 1)
        for target in range(neurons):
            as_target = _channels_last(convolve(rows[target, None], lower, self.first.bias))
            second_row = _tanh(as_source[target, None] + population)
            shared = _channels_last(convolve(second_row, of_target, self.second.bias))
            for first in range(0, neurons, batch):
                first_row = _tanh(as_source[first : first + batch] + as_target)
                pooled = self._pooled(convolve(first_row, of_pair).add_(shared))
                logits = self._classify(pooled[:, pools].flatten(2))
                scores[first : first + batch, target] = logits.softmax(-1)[..., 1].mean(1)
        return scores

    def _pooled(self, second: torch.Tensor) -> torch.Tensor:
        """Layer 3, as examples by pools by maps. ReLU and the maximum commute."""
        maps = torch.nn.functional.max_pool2d(self.third(_relu(second)), (1, POOL))
        return _relu(maps[:, :, 0].transpose(1, 2))

    def _classify(self, pooled: torch.Tensor) -> torch.Tensor:
        logits: torch.Tensor = self.output(self.dense(pooled).tanh())
        return logits


def pass_starts(frames: int, passes: int) -> list[int]:
    """Evenly spaced first frames: `passes` of them, or more if that leaves gaps.

    They are multiples of the pool's length, so that all passes share their pools.
    """
    last = (frames - FRAGMENT) // POOL
    count = max(passes, 1 + -(-last // (FRAGMENT // POOL)))
    return sorted({POOL * round(start) for start in np.linspace(0, last, count)})


def _channels_last(maps: torch.Tensor) -> torch.Tensor:
    """The layout in which a processor convolves so few maps fastest."""
    return maps.to(memory_format=torch.channels_last)


def _relu(maps: torch.Tensor) -> torch.Tensor:
    """The same function, but on a processor the gradient of `relu` is several times as slow."""
    return torch.nn.functional.leaky_relu(maps, 0.0)


def _tanh(maps: torch.Tensor) -> torch.Tensor:
    """The same function, but on a processor PyTorch's sigmoid is several times as fast."""
    return (2 * maps).sigmoid_().mul(2).sub_(1)
