"""What a fit says about itself: a table of its parts, and its caveats."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..core._checks import listed, warn
from ._film import Film
from ._model import Model
from ._parts import Part

_PERSISTENT = 0.3
_REPEATED = 1.5
_SATURATED = 0.85


def parts_table(model: Model) -> pd.DataFrame:
    """Return one row per fitted part, indexed by its polygon's place in the boundary."""
    rows = {}
    for part in model.parts:
        basis, null = part.margins.basis, model.null_deviance(part.members)
        rows[part.number] = {
            "treatment": "level" if part.is_islet else model.method,
            "sites": len(part.problem.design.space),
            "rows": len(part.members),
            "knots": len(basis.knots) if isinstance(basis, Film) else 0,
            "knots_dropped": model.dropped.get(part.number, 0),
            "coefficients": len(part.fit.beta),
            "edf": part.fit.edf,
            "scale": part.fit.scale,
            "deviance_explained": 1 - part.fit.deviance / null if null else np.nan,
            "iterations": part.search.iterations,
            "gradient": part.search.gradient,
            "converged": part.converged,
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("part")


def fit_caveats(model: Model) -> list[str]:
    """Return the reasons to doubt a fit. Failure to converge is also warned of."""
    notes = []
    if failed := [part for part in model.parts if not part.converged]:
        worst = max(failed, key=lambda part: part.search.gradient)
        cause = (
            f"after {worst.search.iterations} iterations the criterion's slope is "
            f"{worst.search.gradient:.2g}"
            if worst.fit.converged
            else "the coefficients were still moving"
        )
        notes.append(
            warn(
                f"The fit did not converge{_where(model, failed)}: {cause}. Do not rely on it; "
                "raise max_iterations, use fewer knots or try another family."
            )
        )
    if loose := [part for part in model.parts if part.fit.deficient]:
        notes.append(
            f"The data do not determine the whole surface{_where(model, loose)}, so values away "
            "from them are arbitrary. The sites may lie on a line or miss a stretch of boundary."
        )
    if sunk := [part for part in model.parts if _sinks_to_zero(part)]:
        notes.append(
            f"The surface falls to almost nothing amid zeros{_where(model, sunk)}. On the log "
            "scale it has no floor there, so upper limits and bands can be absurdly high. "
            "Raise smoothness, or leave that region out."
        )
    large = [part for part in model.parts if not part.is_islet]
    if tight := [part for part in large if part.fit.edf > 0.8 * len(part.members)]:
        notes.append(
            f"The surface passes almost through the data{_where(model, tight)}, so its standard "
            "errors are unreliable. Use fewer knots, REML or more smoothness."
        )
    elif full := [part for part in large if _freedom_used(part) > _SATURATED]:
        notes.append(
            f"The size of the basis limits the detail{_where(model, full)}. "
            "Check whether more knots change the picture."
        )
    rows, sites = len(model.observations.y), len(model.observations.xy)
    if model.observations.time_name is None and rows >= _REPEATED * sites:
        notes.append(
            f"{rows:,} rows share {sites:,} sites and are pooled as independent observations. "
            "If they belong to different times, choose the column of time."
        )
    if (persistence := residual_persistence(model)) > _PERSISTENT:
        notes.append(
            f"A site's residual persists from one time to the next (correlation "
            f"{persistence:.2f}). The model takes rows as independent, so its intervals for levels "
            "are too narrow."
        )
    return notes


def residual_persistence(model: Model) -> float:
    """Correlate residuals at consecutive times within sites; NaN with under 30 pairs."""
    observations = model.observations
    order = np.lexsort((observations.time, observations.site))
    residuals = model.residuals()[order]
    pairs = (np.diff(observations.site[order]) == 0) & (np.diff(observations.time[order]) > 0)
    pairs &= np.isfinite(residuals[1:])
    if pairs.sum() < 30 or not residuals[1:][pairs].std() * residuals[:-1][pairs].std():
        return np.nan
    return float(np.corrcoef(residuals[1:][pairs], residuals[:-1][pairs])[0, 1])


def _sinks_to_zero(part: Part) -> bool:
    y = part.problem.y
    if part.problem.family.name != "tweedie" or y.all():
        return False
    return bool(part.fit.eta.min() < np.log(1e-4 * y[y > 0].min()))


def _freedom_used(part: Part) -> float:
    """Return the share of its possible degrees of freedom that the spatial pattern uses."""
    edf = part.fit.coefficient_edf.reshape(part.problem.design.shape)
    return float(edf[:2].mean())  # the first two functions of time are the straight lines


def _where(model: Model, parts: list[Part]) -> str:
    if len(model.parts) == 1:
        return ""
    if len(parts) == len(model.parts):
        return " on every part"
    if len(parts) == 1 and parts[0] is model.parts[0]:
        return " on the largest part"
    return f" on part{'s' * (len(parts) > 1)} {listed(part.number for part in parts)}"
