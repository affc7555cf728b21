"""The default detector: an unbiased retrieval with per-pixel noise, and plumes found by their significance.

docs/method.md explains the method.
"""

from __future__ import annotations

from .absorption import Absorption
from .finding import Finding, find_plumes, painted
from .retrieval import Retrieval, retrieve
from .significance import Significance

__all__ = ["Absorption", "Finding", "Retrieval", "Significance", "find_plumes", "painted", "retrieve"]
