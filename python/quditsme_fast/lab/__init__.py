"""Measured data: reading, classifying and fitting."""

from ._demodulation import demodulate
from ._records import Records
from .classify import (
    Discriminator,
    Evaluation,
    LineDiscriminator,
    LineEvaluation,
    RecordLevels,
    classify_records,
    cross_validate,
)
from .fits import (
    AmplitudeScan,
    Calibration,
    Comparison,
    EfficiencyFit,
    RecordFit,
    SpectroscopyFit,
    StarkFit,
    calibrate,
    compare_shots,
    eta_from_snr,
    fit_amplitude_scan,
    fit_efficiency,
    fit_records,
    fit_spectroscopy,
    fit_stark_shift,
)
from .reading import MeasuredShots, Spectra, read_records, read_shots, read_spectra

__all__ = [
    "AmplitudeScan",
    "Calibration",
    "Comparison",
    "Discriminator",
    "EfficiencyFit",
    "Evaluation",
    "LineDiscriminator",
    "LineEvaluation",
    "MeasuredShots",
    "RecordFit",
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
    "fit_records",
    "fit_spectroscopy",
    "fit_stark_shift",
    "read_records",
    "read_shots",
    "read_spectra",
]
