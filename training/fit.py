"""The training loop."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn

from plumescout.core.errors import PlumeScoutError
from plumescout.core.network.card import NetworkCard
from plumescout.core.network.inference import STRIDE
from plumescout.core.network.input import network_input

from . import networks
from .examples import Example, check_unchanged
from .patches import INPUTS, LABEL, WEIGHT, PatchSampler

_CHECKPOINT_STEPS = 200
_WARM_UP_SHARE = 0.04
_WEIGHT_DECAY = 0.05
_THRESHOLDS = np.arange(1, 20) / 20


@dataclass(frozen=True)
class Recipe:
    architecture: str
    steps: int
    batch_size: int
    learning_rate: float
    seed: int


class Trainer:
    """Trains one network. A run that resumes from `checkpoint` ends as if it had never stopped."""

    def __init__(self, recipe: Recipe, card: NetworkCard, data: dict[str, Any], checkpoint: Path) -> None:
        self.recipe, self.step = recipe, 0
        self._card, self._checkpoint = card, checkpoint
        self._settings = {**asdict(recipe), "examples": data, "divisors": card.divisors}
        self._device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
        torch.backends.cudnn.deterministic = True
        torch.manual_seed(recipe.seed)
        self.network = networks.build(recipe.architecture).to(self._device, memory_format=torch.channels_last)
        kernels = [each for each in self.network.parameters() if each.ndim > 1]
        others = [each for each in self.network.parameters() if each.ndim <= 1]
        groups = [{"params": kernels, "weight_decay": _WEIGHT_DECAY}, {"params": others, "weight_decay": 0.0}]
        self._optimiser = torch.optim.AdamW(groups, betas=(0.9, 0.99), fused=True)
        if checkpoint.is_file():
            saved = torch.load(checkpoint, map_location=self._device, weights_only=True)
            check_unchanged(saved["settings"], self._settings, checkpoint)
            self.network.load_state_dict(saved["network"])
            self._optimiser.load_state_dict(saved["optimiser"])
            self.step = saved["step"]
            print(f"Resuming from step {self.step}.", file=sys.stderr)

    def train(self, sampler: PatchSampler, until: int | None = None) -> None:
        """Go on to step `until`, by default the last."""
        until = self.recipe.steps if until is None else until
        self.network.train()
        # Denormal numbers can appear late in training, and slow a CPU down many times.
        torch.set_flush_denormal(True)
        losses, started = [], time.monotonic()
        while self.step < until:
            losses.append(self._take_step(sampler))
            self.step += 1
            if self.step % _CHECKPOINT_STEPS == 0 or self.step == until:
                loss = torch.stack(losses).mean().item()
                if not math.isfinite(loss):
                    raise PlumeScoutError("Training diverged. Lower --learning-rate and use a new folder.")
                self._save()
                rate = len(losses) * self.recipe.batch_size / (time.monotonic() - started)
                progress = f"Step {self.step} of {self.recipe.steps} on {self._device}"
                print(f"{progress}: loss {loss:.4f}, {rate:.0f} patches/s", file=sys.stderr, flush=True)
                losses, started = [], time.monotonic()
        torch.set_flush_denormal(False)

    def best_threshold(self, examples: Iterable[Example]) -> tuple[float, float] | None:
        """The probability threshold with the highest pooled F1, and that F1. None if there is no plume."""
        # Per label, how many pixels pass exactly 0, 1, 2... of the thresholds.
        counts = np.zeros((2, len(_THRESHOLDS) + 1))
        for example in examples:
            for product in example.products:
                inputs = network_input(example.rgb, product.values, self._card, kind=product.info.kind)
                passed = np.searchsorted(_THRESHOLDS, self._probability(inputs))
                for label, row in enumerate(counts):
                    row += np.bincount(passed[product.valid & (example.label == label)], minlength=len(row))
        if not counts[1].any():
            return None
        false, true = np.cumsum(counts[:, :0:-1], axis=1)[:, ::-1]
        f1 = 2 * true / (true + false + counts[1].sum())
        return float(_THRESHOLDS[f1.argmax()]), float(f1.max())

    def _probability(self, inputs: np.ndarray) -> np.ndarray:
        _, rows, cols = inputs.shape
        padded = np.pad(inputs, ((0, 0), (0, -rows % STRIDE), (0, -cols % STRIDE)), mode="symmetric")
        with torch.no_grad():
            logits = self.network.eval()(torch.from_numpy(padded[None]).to(self._device))
        return logits.sigmoid()[0, 0, :rows, :cols].cpu().numpy()

    def _take_step(self, sampler: PatchSampler) -> torch.Tensor:
        recipe = self.recipe
        # All of a step's chance comes from its number, so a checkpoint needs no random state.
        rng = np.random.default_rng([recipe.seed, self.step])
        torch.manual_seed(int(rng.integers(2**62)))
        batch = torch.from_numpy(sampler.batch(rng, recipe.batch_size)).to(self._device).float()
        inputs = batch[..., INPUTS].contiguous()
        if self._card.normalisation == "noise":
            _misjudge_scale(inputs)
        share = self.step / recipe.steps
        rate = min((self.step + 1) / (_WARM_UP_SHARE * recipe.steps), (1 + math.cos(math.pi * share)) / 2)
        for group in self._optimiser.param_groups:
            group["lr"] = recipe.learning_rate * rate
        logits = self.network(inputs.permute(0, 3, 1, 2))[:, 0]
        loss = nn.functional.binary_cross_entropy_with_logits(logits, batch[..., LABEL], batch[..., WEIGHT])
        self._optimiser.zero_grad()
        loss.backward()
        self._optimiser.step()
        return loss.detach()

    def _save(self) -> None:
        state = {
            "settings": self._settings,
            "step": self.step,
            "network": self.network.state_dict(),
            "optimiser": self._optimiser.state_dict(),
        }
        unfinished = self._checkpoint.with_suffix(".part")
        torch.save(state, unfinished)
        unfinished.replace(self._checkpoint)


def _misjudge_scale(inputs: torch.Tensor) -> None:
    """Vary brightness and noise level in place, since both are only estimates on a real scene."""
    brightness, noise = torch.randn(2, len(inputs), 1, 1, device=inputs.device).mul(0.15).exp()
    inputs[..., :3] *= brightness[..., None]
    # `network_input` made the product asinh(z)/3.
    inputs[..., 3] = torch.asinh(torch.sinh(3 * inputs[..., 3]) * noise) / 3
