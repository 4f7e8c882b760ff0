"""The report's charts. Each returns a Matplotlib `Figure`, for a notebook or for `savefig`.

Charts over time take `designs`, `hours` (a range of hour numbers) and `episode`. By default they show
every design and hour, and the mean of the episodes. A long period is averaged in steps, as the axis says.
"""

from tieline.simulations.reports.day_charts import commitment, storage
from tieline.simulations.reports.hour_charts import merit_order
from tieline.simulations.reports.money_charts import costs, differences, gains, welfare
from tieline.simulations.reports.network_chart import network
from tieline.simulations.reports.series_charts import dispatch, prices, shortfalls, wind
from tieline.simulations.reports.tie_charts import allocation, tie_line

__all__ = [
    "allocation",
    "commitment",
    "costs",
    "differences",
    "dispatch",
    "gains",
    "merit_order",
    "network",
    "prices",
    "shortfalls",
    "storage",
    "tie_line",
    "welfare",
    "wind",
]
