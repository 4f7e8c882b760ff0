"""The grid: buses in areas, joined by AC lines and controllable links, as a networkx multigraph."""

from tieline.networks.network import Network
from tieline.networks.parts import Bus, Line

__all__ = ["Bus", "Line", "Network"]
