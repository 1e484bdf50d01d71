"""From shots and records to levels."""

from ._discriminator import Discriminator, cross_validate
from ._evaluation import Evaluation
from ._line_discriminator import LineDiscriminator, LineEvaluation
from ._record_levels import RecordLevels, classify_records
from ._set_aside import describe, warn_set_aside
from ._shots import LEAST_SHOTS, by_level, checked_labels, checked_shots, coordinates, thinned
