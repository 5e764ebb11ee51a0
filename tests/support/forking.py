"""`pennon serve` at a tenth of the cost: nearly all of a start is imports, and here each process is a fork.

The supervisor is forked from multiprocessing's fork server, which has loaded `preloaded.py`, and forks its
own children where it would start a new Python. From their `main` on, all run the product's code.
"""

import ctypes
import multiprocessing
import os
import signal
import subprocess
import sys
import traceback
from functools import partial
from itertools import pairwise
from types import SimpleNamespace

import psutil

CAN_FORK = sys.platform == "linux"  # Only there can a fork be given a name to be found by.
PR_SET_NAME = 15


class ForkedServe(psutil.Process):
    """With what the tests use of a `psutil.Popen`."""

    def __init__(self, flags, env, cwd, output):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["tests.support.preloaded"])
        self._forked = context.Process(target=_serve, args=(flags, env, cwd, output))
        self._forked.start()
        super().__init__(self._forked.pid)

    @property
    def returncode(self):
        return self._forked.exitcode

    def poll(self):
        return self.returncode

    def wait(self, timeout=None):
        self._forked.join(timeout)
        assert self.returncode is not None, f"It has not ended within {timeout} s."
        return self.returncode


def _serve(flags, env, cwd, output):
    from pennon_app.cli import main
    from pennon_app.server import process

    os.environ.clear()
    os.environ.update(env)
    os.chdir(cwd)
    for standard in (1, 2):
        os.dup2(os.open(output, os.O_WRONLY | os.O_APPEND), standard)
    process.subprocess = SimpleNamespace(**vars(subprocess) | {"Popen": _popen})
    sys.exit(main(["serve", *flags]))


def _popen(command, **options):
    if "pennon_app.server" in command:
        arguments = command[command.index("pennon_app.server") + 1 :]
        options["preexec_fn"] = partial(
            _in_place_of_exec, arguments, options["env"], options.get("pass_fds", ())
        )
    return subprocess.Popen(command, **options)


def _in_place_of_exec(arguments, env, descriptors):
    from pennon_app.server.__main__ import main

    code = 1
    try:
        role, *numbers = arguments
        ctypes.CDLL(None).prctl(PR_SET_NAME, role.encode())
        for number, handler in (
            (signal.SIGINT, signal.default_int_handler),
            (signal.SIGTERM, signal.SIG_DFL),
            (signal.SIGHUP, signal.SIG_DFL),
        ):
            signal.signal(number, handler)
        os.environ.clear()
        os.environ.update(env)
        for low, high in pairwise([2, *sorted(descriptors), 1024]):  # This also lets `Popen` return.
            os.closerange(low + 1, high)
        code = main(role, *map(int, numbers))
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(code)
