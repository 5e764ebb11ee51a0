"""Kestrel's calls as its clients make them. kestrel_requests/ holds bodies recorded from four of those."""

import base64
import gzip
import ssl
import xmlrpc.client
from pathlib import Path

from tests.support.nl_files import nl_file

REQUESTS = Path(__file__).with_name("kestrel_requests")
# min (x - 2)² + (y - 2)² with x² + y² <= 2: at x = y = 1, with the dual -1.
TINY = (REQUESTS / "tiny.nl").read_bytes()
ONE_VARIABLE = "C0|o5|v0|n2.0|O0 0|n0.0|r|:1 4.0|b|:3|k0|J0 1|0 0.0|G0 1|0 1.0"  # min x with x² <= 4.


def binary_nl():
    return nl_file(ONE_VARIABLE, m=1, entries="1 1", form="b")


def neos(server):
    trusted = ssl.create_default_context(cafile=server.certificate) if "https:" in server.url else None
    return xmlrpc.client.ServerProxy(server.url, use_builtin_types=True, context=trusted)


def document(model=TINY, options="", email="user@example.com", solver="PENNON"):
    return (
        f"<document><category>kestrel</category><solver>{solver}</solver><email>{email}</email>"
        f"<solver_options>kestrel_options:solver=pennon\npennon_options:{options}\n</solver_options>"
        f"<nlfile><base64>{base64.b64encode(gzip.compress(model)).decode()}</base64></nlfile></document>"
    )


def read_sol(sol):
    """The message, the sizes, the duals with the primals after them, and the code."""
    message, rest = sol.decode().split("\n\nOptions\n")
    numbers, ending = rest.split("objno 0 ")
    numbers = list(map(float, numbers.split()))
    numbers = numbers[1 + int(numbers[0]) :]
    return message, numbers[:4], numbers[4:], int(ending.split()[0])


def job_of(server, number):
    return next(job for job in server.http.get("/v1/jobs").json()["jobs"] if job["number"] == number)
