"""The one table of options. The parser, the API's schema, `-=`, the form and the docs page come from it."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Options:
    alpha: float = 0.1
    autoscale: int = 0
    convex: int = 0
    hessianmode: int = 0
    ignoreinit: int = 0
    maxit: int = 100
    method: str = "auto"
    mu: float = 0.3
    ncmode: int = 0
    nwtiters: int = 100
    nwtstopcrit: int = 2
    objno: int = 1
    outlev: int = 1
    penalty: int = 0
    penup: float = 0.5
    peps: float = 1e-6
    pinit: float = 1.0
    precision: float = 1e-7
    threads: int = 1
    timelimit: float = math.inf
    timing: int = 0
    uinit: float = 1.0
    umin: float = 1e-10
    version: int = 0
    wantsol: int = 0
