"""The smallest probabilities p for which the exact methods take Binomial(p) service."""

from __future__ import annotations

from pollsys._model.moments import Moments

MIN_P = 1e-8  # Rounding causes a relative error of about 1e-16 / p.
MIN_RECURSION_P = 1e-4  # The descendant set recursion runs through some 30 / p cycles.


def obstacle(m: Moments, least: float = MIN_P) -> str | None:
    """Says which queue has Binomial(p) service with p below `least`; None if no queue has."""
    for i, p in m.binomial.items():
        if p < least:
            return f"{m.who(i)} has Binomial({p:g}) service, with p below {least:g}"
    return None
