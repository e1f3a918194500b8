"""Names for the NumPy array types that stages hand each other."""

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.floating]
Complex = NDArray[np.complexfloating]
Index = NDArray[np.integer]
Mask = NDArray[np.bool_]
