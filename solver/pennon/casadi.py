"""`pennon.casadi.nlpsol`, in place of CasADi's."""

from pennon.interfaces.casadi_solver import nlpsol

__all__ = ["nlpsol"]
