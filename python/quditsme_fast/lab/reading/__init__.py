"""Measured data, from the files that instruments and people write."""

from ._advice import SPELLING
from ._data import MeasuredShots, Spectra
from ._readers import read_records, read_shots, read_spectra
