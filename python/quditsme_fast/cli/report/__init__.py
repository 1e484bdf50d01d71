"""The page that ``quditsme design`` writes."""

from ._sections import Findings, design_page
from ._weights import exports_for

__all__ = ["Findings", "design_page", "exports_for"]
