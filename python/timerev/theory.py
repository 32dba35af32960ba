"""Closed forms for any power delay profile, and the same quantities measured over realizations."""

from .core.means import Estimate
from .core.powers import Powers, measure
from .core.theory import ClosedForms, closed_forms, etr_error_bound, tr_error_rate

__all__ = [
    "ClosedForms",
    "Estimate",
    "Powers",
    "closed_forms",
    "etr_error_bound",
    "measure",
    "tr_error_rate",
]
