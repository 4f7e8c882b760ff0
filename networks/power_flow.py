"""The DC power flow as a linear map from bus injections to AC flows."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tieline.networks.network import Floats, Network, susceptance_mw


def shift_factors(network: Network) -> tuple[Floats, Floats]:
    """`(factors, offset)` such that flows are `factors @ injections + offset`, for the AC lines only.

    The offset is the circulation that phase shifters cause. Injections must balance in each island.
    """
    ac = np.flatnonzero(network.is_ac)
    factors = np.zeros((len(ac), len(network.buses)))
    if not len(ac):
        return factors, np.zeros(0)
    rows = np.tile(np.arange(len(ac)), 2)
    ends = np.concatenate([network.from_bus[ac], network.to_bus[ac]])
    incidence = sparse.csr_array((np.repeat([1.0, -1.0], len(ac)), (rows, ends)), shape=factors.shape)
    susceptance = np.array([susceptance_mw(network.lines[k]) for k in ac])
    free = [bus for island in network.islands for bus in island[1:]]
    flows = sparse.diags_array(susceptance) @ incidence[:, free]
    factors[:, free] = splu(sparse.csc_matrix(incidence[:, free].T @ flows)).solve(flows.T.toarray()).T
    shifted = susceptance * np.radians([network.lines[k].phase_shift_deg for k in ac])
    return factors, factors @ (incidence.T @ shifted) - shifted
