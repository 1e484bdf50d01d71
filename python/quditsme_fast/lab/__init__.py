"""Measured data: reading, classifying and fitting."""

from ._demodulation import demodulate
from ._records import Records
from .classify._discriminator import Discriminator, cross_validate
from .classify._evaluation import Evaluation
from .classify._record_levels import RecordLevels, classify_records
from .fits._amplitude_scan import AmplitudeScan, fit_amplitude_scan
from .fits._calibrate import calibrate
from .fits._calibration import Calibration
from .fits._comparison import Comparison, compare_shots
from .fits._power_fits import EfficiencyFit, StarkFit, eta_from_snr, fit_efficiency, fit_stark_shift
from .fits._spectroscopy import SpectroscopyFit, fit_spectroscopy
from .reading._data import MeasuredShots, Spectra
from .reading._readers import read_records, read_shots, read_spectra

__all__ = [
    "AmplitudeScan",
    "Calibration",
    "Comparison",
    "Discriminator",
    "EfficiencyFit",
    "Evaluation",
    "MeasuredShots",
    "RecordLevels",
    "Records",
    "Spectra",
    "SpectroscopyFit",
    "StarkFit",
    "calibrate",
    "classify_records",
    "compare_shots",
    "cross_validate",
    "demodulate",
    "eta_from_snr",
    "fit_amplitude_scan",
    "fit_efficiency",
    "fit_spectroscopy",
    "fit_stark_shift",
    "read_records",
    "read_shots",
    "read_spectra",
]
