"""Plain floats for writing SI quantities: ``2.7 * MHz``, ``35 * us``."""

Hz = 1.0
kHz = 1e3
MHz = 1e6
GHz = 1e9

s = 1.0
ms = 1e-3
us = 1e-6
ns = 1e-9
