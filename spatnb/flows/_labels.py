"""The labels of regions, which must agree between tables."""

import pandas as pd

from ..core import InputError, listed


def refuse_unknown(named: pd.Index, regions: pd.Index, where: str, remedy: str = "") -> None:
    """Refuse labels that are not among the regions."""
    if len(strangers := named[~named.isin(regions)].unique()):
        raise InputError(
            f"Unknown regions in {where}: {listed(map(repr, strangers.tolist()))}. The known ones "
            f"are {listed(map(repr, regions.tolist()))}. Use the same labels everywhere{remedy}."
        )
