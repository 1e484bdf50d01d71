"""Names for the array types that the package passes around."""

import numpy as np
from numpy.typing import NDArray

RealArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
IntArray = NDArray[np.int64]
# Records and IQ points: complex in heterodyne detection, real in homodyne.
SignalArray = NDArray[np.float64] | NDArray[np.complex128]
