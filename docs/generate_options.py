"""Prints the page of options from their table. `make docs` writes it, and a test keeps it current."""

from pennon.options import TABLE, Option, format_value

OPENING = """\
# Options

<!-- Written by `make docs` from solver/pennon/options.py. -->

The same options work everywhere: as `key=value` on the [command line](command-line.md) and in
`pennon_options`, as keyword arguments in Python, and in a job's `options`. `pennon -=` lists them.
[Ipopt's names](../guides/from-ipopt.md#options) are understood too.

Those of the PENNON-AMPL user's guide keep its names, values and defaults, even where they read backwards:
`autoscale=0` and `version=0` mean yes. So `autoscale=True` turns scaling off, with a warning. An option
marked *local* is about the caller's machine, and never acts in a job.

| Option | Default | Values | Meaning |
|---|---|---|---|
"""


def row(option: Option) -> str:
    choices = "<br>".join(f"`{value}` {meaning}" for value, meaning in option.choices.items())
    default = f"`{format_value(option.default)}`" if option.default != "" else "none"
    meaning = option.meaning + (" *Local.*" if option.local else "")
    return f"| `{option.name}` | {default} | {choices or option.range} | {meaning} |\n"


if __name__ == "__main__":
    print(OPENING + "".join(map(row, TABLE.values())), end="")
