"""log|I - rho W| as a function of rho, real or complex, from a few sparse factorisations.

In t = 2 artanh(rho) the function is smooth, so a polynomial follows it closely. A factorisation at
a complex rho gives two of the polynomial's conditions at little more than the cost of one.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse

from ._symbols import Floats

LOWEST, HIGHEST = -0.9, 0.995  # of rho
_ENDS = 2 * np.arctanh([LOWEST, HIGHEST])
_MIDDLE, _HALF = _ENDS.mean(), np.ptp(_ENDS) / 2
_MOST_LINKS = 200_000  # in one factorisation; small maps save time by sharing one
_FACTORISATIONS = 5
_NODES = np.cos(np.pi * (np.arange(_FACTORISATIONS) + 0.5) / _FACTORISATIONS + 0.1j)
_ORDERS = np.arange(2 * _FACTORISATIONS)


def rho_at(position: np.ndarray) -> np.ndarray:
    """Return the rho at positions from -1, which is `LOWEST`, to 1, which is `HIGHEST`."""
    return np.tanh((_MIDDLE + _HALF * position) / 2)


def determinant_terms(rho: np.ndarray) -> np.ndarray:
    """Return, along a new last axis, what the coefficients of `fit_determinants` multiply."""
    position = (2 * np.arctanh(rho) - _MIDDLE) / _HALF
    # W has no diagonal, so the function and its slope are 0 at rho = 0.
    return (rho**2)[..., None] * np.cos(np.arccos(position + 0j)[..., None] * _ORDERS)


def fit_determinants(matrices: list[sparse.csr_array]) -> Floats:
    """Return a row of coefficients for each of some weights, of one size and without a diagonal.

    The weights of a site must sum to at most 1. A transpose has the same coefficients.
    """
    from scipy.sparse.linalg import splu

    if len(matrices) > 1 and sum(matrix.nnz for matrix in matrices) > _MOST_LINKS:
        return np.concatenate([fit_determinants([matrix]) for matrix in matrices])
    together = sparse.csr_array(sparse.block_diag(matrices, format="csr"))
    size = together.shape[0]
    matrix = sparse.csc_array(together.T - sparse.eye_array(size, format="csc")).sorted_indices()
    weights, rhos, logs = matrix.data, rho_at(_NODES), []
    position = None
    for rho in rhos:
        matrix.data = np.where(weights < 0, 1, -rho * weights)
        # The diagonal dominates, so no pivoting is needed and every pivot has a positive real
        # part: the sum of their logarithms stays on one branch.
        factors = splu(
            matrix,
            permc_spec="MMD_AT_PLUS_A" if position is None else "NATURAL",
            diag_pivot_thresh=0,
            relax=1,
            panel_size=1,
            options={"SymmetricMode": True, "Equil": False},
        )
        pivots = factors.U.diagonal()[factors.perm_c]
        if position is None:  # the order that keeps the factors sparse serves every rho
            position, matrix.data = factors.perm_c.copy(), weights
            order = position.argsort()
            matrix = matrix[:, order][order].sorted_indices()
            weights = matrix.data
        else:
            pivots = pivots[position]
        del factors  # or two would be held at once
        terms = np.log(np.abs(pivots)) + 1j * np.angle(pivots)
        logs.append(terms.reshape(len(matrices), -1).sum(axis=1) / rho**2)
    basis, target = chebyshev.chebvander(_NODES, _ORDERS[-1]), np.array(logs)
    return np.linalg.solve(np.r_[basis.real, basis.imag], np.r_[target.real, target.imag]).T
