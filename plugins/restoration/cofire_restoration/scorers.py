"""How close the restored sub-frames are to the true ones."""

from typing import Any

import numpy as np
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import cofire


class PSNR:
    """Peak signal-to-noise ratio in dB. The peak is the range of the true sub-frames."""

    cofire_task = "restoration"
    cofire_controls = ("repetition",)

    def __call__(self, trial: Any) -> float:
        truth, restored = trial.held_out, trial.learner.subframes_[1:-1]
        if np.ptp(truth) == 0 or np.array_equal(truth, restored):
            raise cofire.NotApplicable("PSNR is infinite for a blank clip or an exact result.")
        return float(peak_signal_noise_ratio(truth, restored, data_range=np.ptp(truth)))


class SSIM:
    """Structural similarity in windows of 7 by 7 pixels, averaged over the sub-frames."""

    cofire_task = "restoration"
    cofire_controls = ("repetition",)

    def __call__(self, trial: Any) -> float:
        truth = np.concatenate(trial.held_out)
        restored = np.concatenate(trial.learner.subframes_[1:-1])
        if not (peak := np.ptp(truth)):
            raise cofire.NotApplicable("SSIM is undefined for a blank clip.")
        return float(structural_similarity(truth, restored, data_range=peak, channel_axis=0))
