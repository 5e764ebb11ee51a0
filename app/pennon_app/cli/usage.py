"""What `pennon -?` and `pennon -=` print."""

from textwrap import fill

from pennon.options import TABLE, format_value
from pennon_app.cli import COMMANDS

_SOLVING = """\
usage: pennon [switches] FILE [-AMPL] [key=value ...]

Solves FILE here: an AMPL .nl file (the ending may be left out), a JSON spec, or an MPS, QPS or
SDPA file, gzipped or not.
Options come from the variable pennon_options, then from the arguments.
With the option server=URL, that server solves it.

  -AMPL     write FILE's .sol, and leave the final message to the caller
  -s        write the .sol
  -oSOL     write the .sol to SOL, without its status and suffixes, as CasADi wants it
  --json    print the result as JSON, and nothing else on stdout
  -e        do not echo the options
  -=        list the options
  -v        print the version
  -?        print this
  --        the next argument is FILE, even if it begins with a dash
"""


def usage_text() -> str:
    commands = "".join(f"  {name:<10}{summary}\n" for name, (_, summary) in COMMANDS.items())
    heading = "\nusage: pennon COMMAND ...    (each has its own --help)\n\n"
    return _SOLVING + (heading + commands if commands else "")


def options_text() -> str:
    indent = " " * 13
    lines = []
    for name, option in TABLE.items():
        values = "" if option.choices else f" {option.range.capitalize()}."
        text = f"{option.meaning}{values} Default {format_value(option.default)}."
        lines.append(fill(text, 100, initial_indent=f"{name} ".ljust(len(indent)), subsequent_indent=indent))
        lines += [f"{indent}  {value} = {meaning}" for value, meaning in option.choices.items()]
    return "\n".join(lines) + "\n"
