"""`pennon FILE`: what happens before NumPy loads, and how errors become one line and an exit code."""

import sys

from pennon import __version__
from pennon.errors import ModelError, OptionError
from pennon.options import make_options
from pennon_app.cli.invocation import Invocation, parse_invocation
from pennon_app.cli.quick_numpy import import_numpy
from pennon_app.terminal import writer
from pennon_worker.loading import for_life

INTERRUPTED = 130  # As a shell reports SIGINT.


def main(arguments: list[str]) -> int:
    try:
        invocation = parse_invocation(arguments)
        if invocation.stub is None or invocation.switches & {"-v", "-=", "-?"}:
            return _inform(invocation)
        return _solve(invocation.stub, invocation)
    except (ModelError, OptionError) as error:
        cause = str(error)
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except MemoryError:
        cause = "there is not enough memory for this model"
    except KeyboardInterrupt:
        return INTERRUPTED
    writer(sys.stderr)(f"pennon: {cause}\n")
    return 1


def _inform(invocation: Invocation) -> int:
    from pennon_app.cli.usage import options_text, usage_text

    texts = {"-v": f"pennon {__version__}\n", "-=": options_text(), "-?": usage_text()}
    if asked := "".join(text for switch, text in texts.items() if switch in invocation.switches):
        writer(sys.stdout)(asked)
        return 0
    writer(sys.stderr)(usage_text())
    return 1


def _solve(stub: str, invocation: Invocation) -> int:
    answers: list[str] = []
    given = invocation.given(answers)
    if given.get("server"):
        from pennon_app.cli.delegating import solve_on_server

        return solve_on_server(stub, invocation, given, answers)
    # With --json the log goes to stderr, and only when it is asked for.
    options = make_options({"outlev": 0, **given} if "--json" in invocation.switches else given)

    with for_life():
        import_numpy()
        from pennon_app.cli.solving import solve_file
    return solve_file(stub, invocation, options, given, answers)
