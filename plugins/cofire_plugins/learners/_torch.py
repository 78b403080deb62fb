"""PyTorch, for the learners of the extra `deep`. Importing this module fails without it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

try:
    import torch
except ModuleNotFoundError as error:
    # Without a `name`, cofire shows this message as it is.
    raise ModuleNotFoundError(
        'It needs PyTorch. Run pip install torch, or in a clone of cofire: pip install ".[deep]"'
    ) from error

__all__ = ["repeatable", "torch"]


def _best_device() -> "torch.device":
    if torch.cuda.is_available():
        return torch.device("cuda")
    return torch.device("mps" if torch.backends.mps.is_available() else "cpu")


@contextmanager
def repeatable(seed: int, device: str | None = None) -> Iterator["torch.device"]:
    """Seed PyTorch and yield the device, a GPU if there is one. The caller's state is restored."""
    chosen = torch.device(device) if device else _best_device()
    os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")  # cuBLAS varies without it.
    before = torch.are_deterministic_algorithms_enabled()
    lenient = torch.is_deterministic_algorithms_warn_only_enabled()
    with torch.random.fork_rng(devices=[chosen] if chosen.type == "cuda" else []):
        torch.manual_seed(seed)
        if chosen.type != "cpu":  # The processor's algorithms are deterministic already.
            torch.use_deterministic_algorithms(True, warn_only=True)
        try:
            yield chosen
        finally:
            if chosen.type != "cpu":
                torch.use_deterministic_algorithms(before, warn_only=lenient)
