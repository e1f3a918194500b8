"""What upper limits are judged on: the most EIRP and TRP that a beam may have.

Missing data must never help. So where an array lacks data, a beam may radiate all the power that
reaches its ports, and its ports may add in phase, each as strong as anywhere in its data.
"""

from collections.abc import Sequence

import numpy as np

from bbcompiler.fields.field_set import OwnSamples
from bbcompiler.util.ndtypes import Complex, Real


class Unseen:
    """Bounds on what an array radiates where it has no data. They are 0 if it lacks none.

    Each is per watt of input, for `weights` (..., L) as `Excitation.weights` gives them.
    """

    def __init__(self, own: OwnSamples, chains: Sequence[Sequence[int]]) -> None:
        self._feed_gain = 0.0 if own.is_whole else own.feed_gain
        self._port_peaks = np.zeros((own.response.shape[2], len(chains)))
        for chain, ports in enumerate([] if own.is_whole else map(list, chains)):
            amplitudes = np.linalg.norm(own.response[:, :, ports], axis=1)
            self._port_peaks[ports, chain] = amplitudes.max(axis=0)

    def gain(self, weights: Complex) -> Real:
        return ((np.abs(weights) @ self._port_peaks) ** 2).sum(axis=-1)

    def efficiency(self, weights: Complex) -> Real:
        return self._feed_gain * (np.abs(weights) ** 2).sum(axis=-1)
