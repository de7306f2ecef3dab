"""Dynamic panel models: difference and system GMM, a panel VAR and a unit root test."""

from ._gmm import PanelGMM, panel_gmm
from ._outcome import Outcome
from ._selection import InstrumentSelection, select_instruments
from ._unit_root import UnitRootTest, unit_root_test
from ._var import ImpulseResponses, PanelVAR, panel_var

__all__ = [
    "ImpulseResponses",
    "InstrumentSelection",
    "Outcome",
    "PanelGMM",
    "PanelVAR",
    "UnitRootTest",
    "panel_gmm",
    "panel_var",
    "select_instruments",
    "unit_root_test",
]
