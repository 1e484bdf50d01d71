"""The model, fitted to measured data."""

from ._amplitude_scan import AmplitudeScan, fit_amplitude_scan
from ._calibrate import calibrate
from ._calibration import Calibration
from ._comparison import Comparison, compare_shots
from ._fit_records import fit_records
from ._power_fits import EfficiencyFit, StarkFit, eta_from_snr, fit_efficiency, fit_stark_shift
from ._record_fit import RecordFit
from ._spectroscopy import SpectroscopyFit, fit_spectroscopy
