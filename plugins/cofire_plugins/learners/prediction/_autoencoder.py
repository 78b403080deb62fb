"""The network of the `vae` learner, and its training. Importing this module needs PyTorch."""

from copy import deepcopy

import numpy as np

from cofire import InputError
from cofire_plugins._arrays import Matrix
from cofire_plugins.learners._torch import torch

_BATCH = 256
_MIN_LOG_VARIANCE = -6.0  # A constant feature would otherwise have an unbounded likelihood.


class Autoencoder(torch.nn.Module):
    """q(z | x) and p(x | z) are diagonal Gaussians, and p(count | z) is Poisson and log-linear."""

    def __init__(self, features: int, hidden: int, latents: int, mean_count: float) -> None:
        super().__init__()
        self.encoder = _perceptron(features, hidden, 2 * latents)
        self.decoder = _perceptron(latents, hidden, features)
        self.log_noise = torch.nn.Parameter(torch.zeros(features))
        # Training starts from the constant rate.
        self.weights = torch.nn.Parameter(torch.zeros(latents))
        self.intercept = torch.nn.Parameter(torch.tensor(float(np.log(mean_count))))

    def encode(self, X: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """The mean and the log variance of each row's latent state."""
        mean, log_variance = self.encoder(X).chunk(2, dim=1)
        return mean, log_variance

    def log_rate(self, mean: torch.Tensor, log_variance: torch.Tensor) -> torch.Tensor:
        """The log of the expected rate under q, which is the mean of a log-normal."""
        return mean @ self.weights + self.intercept + log_variance.exp() @ self.weights**2 / 2

    def loss(self, X: torch.Tensor, counts: torch.Tensor, count_weight: float) -> torch.Tensor:
        """The negative evidence lower bound per row, less constants. Only x's term is sampled."""
        mean, log_variance = self.encode(X)
        state = mean + (log_variance / 2).exp() * torch.randn_like(mean)
        log_noise = self.log_noise.clamp(min=_MIN_LOG_VARIANCE)
        errors = (self.decoder(state) - X).square().mean(dim=0)
        features = (errors / log_noise.exp() + log_noise).sum() / 2
        divergence = (mean**2 + log_variance.exp() - log_variance - 1).sum(dim=1) / 2
        drive = mean @ self.weights + self.intercept
        poisson = self.log_rate(mean, log_variance).exp() - counts * drive
        return features + (divergence + count_weight * poisson).mean()

    def infer(self, X: Matrix) -> tuple[Matrix, Matrix]:
        """The mean latent state and the log rate of each row, once the network is trained."""
        with torch.no_grad():
            mean, log_variance = self.encode(torch.tensor(X))
            return mean.numpy(), self.log_rate(mean, log_variance).numpy()


def train(
    network: Autoencoder,
    data: tuple[Matrix, Matrix],
    rows: tuple[slice, slice],
    *,
    epochs: int,
    learning_rate: float,
    count_weight: float,
    device: torch.device,
) -> int:
    """Fit the first `rows` by Adam. Keep and return the epoch that predicts the second best."""
    X, counts = (torch.tensor(each, dtype=torch.float32, device=device) for each in data)
    fitted, held_out = rows
    optimiser = torch.optim.Adam(network.to(device).parameters(), lr=learning_rate, fused=True)
    least, best, kept = np.inf, 0, network.state_dict()
    for epoch in range(1, epochs + 1):
        for batch in torch.randperm(fitted.stop).to(device).split(_BATCH):
            optimiser.zero_grad()
            torch.autograd.backward(network.loss(X[batch], counts[batch], count_weight))
            optimiser.step()
        with torch.no_grad():
            log_rate = network.log_rate(*network.encode(X[held_out]))
            loss = float((log_rate.exp() - counts[held_out] * log_rate).mean())
        if loss < least:
            least, best, kept = loss, epoch, deepcopy(network.state_dict())
    if not best:
        raise InputError("The autoencoder's training diverged. Lower learning_rate.")
    network.load_state_dict(kept)
    # In single precision, a row's prediction would depend on how many rows come with it.
    network.cpu().double().zero_grad()
    return best


def _perceptron(inputs: int, hidden: int, outputs: int) -> torch.nn.Module:
    return torch.nn.Sequential(
        torch.nn.Linear(inputs, hidden), torch.nn.ReLU(), torch.nn.Linear(hidden, outputs)
    )
