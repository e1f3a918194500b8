"""Power density on the planes near a device, and the limit that it puts on each beam's drive.

The figures are predictions from the fields that the user gives. They are no compliance filing.
"""

from bbcompiler.exposure.limits import BeamLimit, Exposure, Prediction
from bbcompiler.exposure.load import load_exposure

__all__ = ["BeamLimit", "Exposure", "Prediction", "load_exposure"]
