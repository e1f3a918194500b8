"""What the calibrated hardware does to beams that a file gives without it."""

import numpy as np

from bbcompiler.job import Job
from bbcompiler.ndtypes import Complex, Real


def port_amplitudes(job: Job, array: int, weights: Complex) -> Real:
    """What each port (L,) passes of `element_power`, in the state that is nearest in phase."""
    states = job.radio.state_weights(job.arrays[array])
    nearest = np.argmin(np.abs(np.angle(states * weights[:, None].conj())), axis=1)
    amplitudes = np.abs(states[np.arange(len(states)), nearest])
    amplitudes *= np.sqrt(job.drives[array] / len(states))
    return np.where(amplitudes > 0, amplitudes, 1)  # a file may use a port that the codes turn off
