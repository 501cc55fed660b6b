"""SciPy's and SUNDIALS' stiff solvers on eqs. (3), each given its best chance.

They get the compiled right side and analytic Jacobian behind a cheap call, rates that are reused
at equal x, and for sparse LU the ordering that our own solver uses.
"""

import contextlib
import io
import time
import warnings
from typing import Any

import numba
import numpy as np
from numba.experimental import jitclass
from scipy import integrate, sparse
from scipy.sparse.linalg import splu
from sksundae.cvode import CVODE

from coupled.equations import Equations, jacobian_entries, right_side, set_rates
from coupled.rates import equilibrium_yields
from darksector.model import Model
from darksector.numerics.arrays import Floats, Ints

LSODA_FIRST_STEP = 1e-12
"""In ln x. LSODA starts as a non-stiff method, and fails at once with a step of its own choice. The
other peers start stiff, and gain nothing from being given one."""


class PeerFailure(Exception):
    pass


class OutOfTime(PeerFailure):
    pass


def elimination_order(model: Model) -> Ints:
    """The levels, in an order that keeps sparse LU narrow."""
    structure = model.graph.structure
    pivots = [structure.members[f["first_member"] :][: f["pivots"]] for f in structure.fronts]
    return np.concatenate([structure.isolated, *pivots])


def natural_lu(matrix: Any) -> Any:
    return splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0.0)


_holders: list[Any] = []


def _hold(**fields: Any) -> Any:
    """One object, which numba unpacks far faster than many arguments."""
    if not _holders:
        holder = type("Holder", (), {"__init__": lambda self: None})
        _holders.append(jitclass(holder, [(k, numba.typeof(v)) for k, v in fields.items()]))
    held = _holders[0]()
    for name, value in fields.items():
        setattr(held, name, value)
    return held


@numba.njit(inline="always")
def _load(held: Any, u: float, y: Floats) -> None:
    if u != held.u:
        set_rates(held.network, held.rates, u)
        held.u = u
    ours, order = held.y, held.order
    for k in range(len(y)):
        ours[order[k]] = y[k]


@numba.njit
def fill_slope(held: Any, u: float, y: Floats, result: Floats) -> None:
    _load(held, u, y)
    slope, order = held.slope, held.order
    right_side(held.network, held.transitions, held.weights, held.rates, held.y, slope)
    for k in range(len(y)):
        result[k] = slope[order[k]]


@numba.njit
def fill_jacobian(held: Any, u: float, y: Floats, result: Floats) -> None:
    _load(held, u, y)
    values, slots = held.values, held.slots
    jacobian_entries(
        held.network, held.transitions, held.weights, held.rates, held.y, values, held.places
    )
    result[:] = 0.0
    for k in range(len(values)):
        result[slots[k]] += values[k]


class Problem:
    """The unknowns are the levels in elimination order, then the species."""

    def __init__(self, model: Model, is_sparse: bool, by_column: bool = False) -> None:
        """A dense Jacobian goes by row unless `by_column`; a sparse one always goes by column."""
        self.is_sparse, self.u_end, self.species = is_sparse, model.u_end, len(model.species_names)
        initial = np.concatenate(equilibrium_yields(model.network, model.u_start))
        order = np.append(self.species + elimination_order(model), np.arange(self.species))
        self.initial, self.size = initial[order], len(order)
        equations = Equations(model)
        values, places = equations.jacobian(0.0, initial)
        rows, columns = np.argsort(order)[np.array(places)]
        slots = columns * self.size + rows if by_column else rows * self.size + columns
        if is_sparse:
            entries, slots = np.unique(columns * self.size + rows, return_inverse=True)
            self.pattern = sparse.csc_matrix(
                (np.ones(len(entries)), divmod(entries, self.size)[::-1])
            )
        self.held = _hold(
            **vars(equations),
            u=-1.0,
            y=initial.copy(),
            slope=initial.copy(),
            order=order,
            values=values,
            places=np.array(places),
            slots=slots,
            entries=self.pattern.nnz if is_sparse else self.size**2,
        )
        # Compiles, before any clock starts.
        fill_slope(self.held, model.u_start, self.initial, np.empty(self.size))
        fill_jacobian(self.held, model.u_start, self.initial, np.empty(self.held.entries))

    def solve(self, peer: str, scale: float, limit: float, rtol: float) -> float:
        """The final free yield, with atol = rtol * scale. `limit` is in seconds."""
        deadline, atol = time.perf_counter() + limit, rtol * scale
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            try:
                run = {"CVODE": self._cvode, "LSODA": self._lsoda}.get(peer, self._scipy)
                y = run(peer, rtol, atol, deadline)
            except (RuntimeError, ValueError) as error:
                raise PeerFailure(str(error)) from None
        return float(y[-self.species :].sum())

    def _scipy(self, peer: str, rtol: float, atol: float, deadline: float) -> Floats:
        held, size = self.held, self.size

        def slope(u: float, y: Floats) -> Floats:
            result = np.empty(size)
            fill_slope(held, u, y, result)
            return result

        def jacobian(u: float, y: Floats) -> Any:
            matrix = self.pattern.copy() if self.is_sparse else np.empty((size, size))
            fill_jacobian(held, u, y, matrix.data if self.is_sparse else matrix.reshape(-1))
            return matrix

        solver = getattr(integrate, peer)(
            slope, 0.0, self.initial, self.u_end, rtol=rtol, atol=atol, jac=jacobian
        )
        if self.is_sparse:
            solver.lu = natural_lu
        while solver.status == "running":
            message = solver.step()
            if time.perf_counter() > deadline:
                raise OutOfTime(f"at x = {np.exp(solver.t):.3g}")
        if solver.status == "failed":
            raise PeerFailure(f"at x = {np.exp(solver.t):.3g}: {message}")
        return solver.y

    def _lsoda(self, peer: str, rtol: float, atol: float, deadline: float) -> Floats:
        """By `odeint`, which unlike SciPy's LSODA class does not return to Python at each step."""
        held, result, matrix = self.held, np.empty(self.size), np.empty((self.size, self.size))
        entries = matrix.reshape(-1)

        def slope(y: Floats, u: float) -> Floats:
            if time.perf_counter() > deadline:
                raise OutOfTime(f"at x = {np.exp(u):.3g}")
            fill_slope(held, u, y, result)
            return result

        def jacobian(y: Floats, u: float) -> Floats:
            fill_jacobian(held, u, y, entries)
            return matrix

        y, report = integrate.odeint(
            slope,
            self.initial,
            [0.0, self.u_end],
            Dfun=jacobian,
            rtol=rtol,
            atol=atol,
            tcrit=[self.u_end],
            h0=LSODA_FIRST_STEP,
            mxstep=10**9,
            full_output=True,
        )
        if report["message"] != "Integration successful." or not np.isfinite(y[-1]).all():
            raise PeerFailure(f"at x = {np.exp(report['tcur'][-1]):.3g}: {report['message']}")
        return y[-1]

    def _cvode(self, peer: str, rtol: float, atol: float, deadline: float) -> Floats:
        held = self.held

        def slope(u: float, y: Floats, result: Floats) -> None:
            fill_slope(held, u, y, result)

        def jacobian(u: float, y: Floats, _: Floats, result: Floats) -> None:
            fill_jacobian(held, u, y, result.reshape(-1))

        options = {"linsolver": "sparse", "sparsity": self.pattern} if self.is_sparse else {}
        # It returns after this many steps so that the clock can be read, and then carries on.
        steps = 20 if self.size > 1000 else 2000
        solver = CVODE(slope, rtol=rtol, atol=atol, jacfn=jacobian, max_num_steps=steps, **options)
        with contextlib.redirect_stdout(io.StringIO()):
            solver.init_step(0.0, self.initial)
            while not (state := solver.step(self.u_end, tstop=self.u_end)).success:
                if state.status != -1:
                    raise PeerFailure(f"at x = {np.exp(state.t):.3g}: {state.message}")
                if time.perf_counter() > deadline:
                    raise OutOfTime(f"at x = {np.exp(state.t):.3g}")
        return state.y
