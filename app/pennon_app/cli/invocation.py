"""The command line of an AMPL solver: `pennon [switches] STUB [-AMPL] [assignments...]`."""

import os

from pennon.errors import OptionError
from pennon.options import Given, parse_given, with_option_file
from pennon.runtime.frozen import frozen

_SWITCHES = {"-AMPL", "--json", "-e", "-s", "-=", "-?", "-v"}
_LONG_FORMS = {"-h": "-?", "--help": "-?", "--version": "-v"}


@frozen
class Invocation:
    stub: str | None
    switches: frozenset[str]
    assignments: tuple[str, ...]
    output: str = ""  # The FILE of -oFILE.

    def given(self, answers: list[str]) -> Given:
        """The options of `pennon_options` and then of the arguments. `answers` gets what `key=?` asks for."""
        variable = os.environ.get("pennon_options", "")  # noqa: SIM112 (AMPL spells it so)
        try:
            parse_given(variable)
        except OptionError as error:
            raise OptionError(f"{error} (in the variable pennon_options)") from None
        return with_option_file(parse_given(variable, *self.assignments, answer=answers.append))

    def as_asked(self, sol: str) -> str:
        """CasADi, which gives -oFILE, takes the last lines of that file for the duals and the point."""
        return sol[: sol.rindex("\nobjno ") + 1] if self.output else sol


def parse_invocation(arguments: list[str]) -> Invocation:
    """Switches may stand anywhere. The argument after `--` is the stub, whatever it looks like."""
    switches: set[str] = set()
    words: list[str] = []
    output, rest = "", iter(arguments)
    for argument in rest:
        if argument == "--":
            words += [stub] if (stub := next(rest, None)) else []
        elif (switch := _LONG_FORMS.get(argument, argument)) in _SWITCHES:
            switches.add(switch)
        elif argument.startswith("-o") and argument != "-o" and "=" not in argument:
            output = argument[2:]
        elif argument.startswith("-"):
            raise OptionError(
                f"unknown switch {argument!r}; options are written key=value (see pennon --help)"
            )
        else:
            words.append(argument)
    return Invocation(words[0] if words else None, frozenset(switches), tuple(words[1:]), output)
