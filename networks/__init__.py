"""The grid: buses in areas, joined by AC lines and controllable links, as a networkx multigraph."""

from tieline.networks.components import Bus, Line
from tieline.networks.network import Network

__all__ = ["Bus", "Line", "Network"]
