"""Divides one target's bins into a test fold and the training bins around it."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cofire._support.hashing import derive_rng, derive_seed, digest
from cofire.data.stretches import Stretches, behaviour
from cofire.errors import InputError, NotApplicable
from cofire.plugins.registry import Kind, Registry
from cofire.plugins.specifications import Choice
from cofire.recording import Recording
from cofire.tasks.base import SplitFacts, Validation, fold_bounds
from cofire.tasks.prediction.features import Bins, Design, Features, features_at, groups_of
from cofire.tasks.prediction.targets import counts_of
from cofire.tasks.prediction.trial import PredictionTrial

MIN_BINS = 50


@dataclass(frozen=True)
class PredictionCondition:
    target: int
    name: str
    folds: int
    design: Design
    null: bool = False

    @property
    def columns(self) -> dict[str, str | int]:
        return {"neuron": self.name}

    @property
    def identity(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if key != "name"}

    @property
    def plugins(self) -> list[tuple[Kind, Choice]]:
        return []

    def without_structure(self) -> "PredictionCondition":
        """Shifts the target by half the recording, and drops its history, which would follow it."""
        return replace(self, design=replace(self.design, history=0), null=True)

    def split(
        self, registry: Registry, recording: Recording, seed: int, repeat: int
    ) -> "PredictionSplit":
        design, (frames, neurons) = self.design, recording.events.shape
        if not (behaviour(recording) or design.history or (design.components and neurons > 1)):
            raise InputError(
                f"{'Its copy for the null check' if self.null else 'It'} has nothing to predict "
                "from. Give it `covariates`, or other neurons and `components` above 0."
            )
        bins, stretches = np.arange(design.before, frames - design.patch), Stretches.of(recording)
        bins = bins[stretches.same(bins - design.before, bins + design.patch)]
        start, stop = fold_bounds(len(bins), self.folds, repeat)
        training = np.r_[bins[: max(start - design.gap, 0)], bins[stop + design.gap :]]
        if min(stop - start, len(training)) < MIN_BINS:
            within = (
                f" The {design.gap} bins around a sample must lie in one stretch, and a typical "
                f"one has {stretches.typical:,}."
            ) * (len(stretches) > 1)
            raise InputError(
                f"Its {frames:,} bins leave {stop - start:,} to test on and {len(training):,} to "
                f"train on, and each needs {MIN_BINS}.{within} Use a longer recording, or lower "
                "`folds`, `patch` or `history`."
            )
        own = counts_of(recording)[:, [self.target]].toarray().ravel().astype(np.int64)
        if self.null and len(stretches) > 1:
            # Half of the recording may be whole trials, which would keep their responses in line.
            offsets = derive_rng(seed, "null").integers(stretches.lengths)
            own = own[stretches.rotated(np.arange(frames), offsets[stretches.of_frame])]
        own = np.roll(own, frames // 2 * self.null)
        if not np.ptp(own[training]):
            raise InputError(
                f"The neuron {self.name!r} has the count {own[training[0]]} in every training bin "
                f"of fold {repeat + 1}. Choose other `targets`."
            )
        test = bins[start:stop]
        return PredictionSplit(self, recording, own, training, test, derive_seed(seed, "scorer"))


@dataclass(frozen=True, eq=False)
class PredictionSplit:
    """Features are made when a learner first needs them."""

    condition: PredictionCondition
    recording: Recording
    target_counts: Bins
    training_bins: Bins
    test_bins: Bins
    seed: int

    @cached_property
    def facts(self) -> SplitFacts:
        return SplitFacts(
            digest(self.recording.digest, self.condition.identity, self.test_bins)[:16],
            sizes={
                "training bins": len(self.training_bins),
                "test bins": len(self.test_bins),
                "test spikes": int(self.target_counts[self.test_bins].sum()),
            },
            notes=[] if behaviour(self.recording) else ["no covariates"],
            histograms={
                "spikes in a bin": {
                    "test": np.bincount(self.target_counts[self.test_bins]).tolist()
                }
            },
        )

    def training(self, learner: Any) -> tuple[Any, ...]:
        return self._features[0].for_learner(learner), self.target_counts[self.training_bins]

    def trial(self, learner: Any, unfitted: Any = None) -> PredictionTrial:
        mean = float(self.target_counts[self.training_bins].mean())
        features = self._features[1].for_learner(learner)
        return PredictionTrial(
            learner, features, self.target_counts[self.test_bins], mean, self.seed
        )

    def validation(self) -> Validation:
        """The last quarter of the training bins, with the same gap before it as a test fold."""
        bins = self.training_bins
        held_out = bins[len(bins) * 3 // 4 :]
        rest = bins[bins < held_out[0] - self.condition.design.gap]
        if min(len(rest), len(held_out)) < MIN_BINS or not np.ptp(self.target_counts[rest]):
            raise NotApplicable(
                "The training bins are too few, or have too few spikes, for tuning."
            )
        inner = replace(self, training_bins=rest, test_bins=held_out)
        return Validation(inner.training, lambda learner: [inner.trial(learner)], refit=True)

    @cached_property
    def _features(self) -> tuple[Features, Features]:
        counts, condition = counts_of(self.recording), self.condition
        others = counts[:, np.delete(np.arange(counts.shape[1]), condition.target)]
        groups = list(
            groups_of(
                self.recording, others, self.target_counts, condition.design, self.training_bins
            )
        )
        return features_at(groups, self.training_bins), features_at(groups, self.test_bins)
