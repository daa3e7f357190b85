"""The AC model: power flow, optimal power flow, and real and reactive prices."""

import sys

from lmplib.ac import circuit, population
from lmplib.ac.dispatch import AcDispatch, AcState
from lmplib.ac.opf import AcMarket, ac_opf
from lmplib.ac.population import BatchFlows, BatchPowerFlow
from lmplib.ac.powerflow import PowerFlowResult, power_flow
from lmplib.ac.prices import jacobian_prices

# The first release's pickles name these modules.
sys.modules |= {"lmplib.ac.batch": population, "lmplib.ac.grid": circuit}

__all__ = [
    "AcDispatch",
    "AcMarket",
    "AcState",
    "BatchFlows",
    "BatchPowerFlow",
    "PowerFlowResult",
    "ac_opf",
    "jacobian_prices",
    "power_flow",
]
