"""Names for the types that the package passes around."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

RealArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
IntArray = NDArray[np.int64]
# Records and IQ points: complex in heterodyne detection, real in homodyne.
SignalArray = NDArray[np.float64] | NDArray[np.complex128]

# Importing these libraries is slow, so a running program has only the types' names.
if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset
else:
    Figure, Dataset = "Figure", "xarray.Dataset"
