from ._causality import CausalityExplorer as CausalityExplorer
from ._correlation import CorrelationExplorer as CorrelationExplorer
from ._dynamics import DynamicsExplorer as DynamicsExplorer
from ._flows import FlowExplorer as FlowExplorer
from ._moran import MoranExplorer as MoranExplorer
from ._smoothing import SmoothingExplorer as SmoothingExplorer
from ._workbench import DataWorkbench as DataWorkbench
