"""Writes small .nl files, in every form, from lines separated by `|`.

The lines are those of the text form, except that a real has a point or an exponent, and that the type of a
bound has a colon before it. That is all it takes to know how a binary file stores each token.
"""

import re
import struct

# max 2 + (x0 x1 + 3 x2)^2 - x0  subject to  1 <= sin(x0 x1 + 3 x2) + 4 x1 <= 9,  7 - 70000 x2^2 + x0 = 5
# and three rows that only show the other types of bound.
SAMPLE = {
    "body": "S0 1 priority|2 7|S5 1 scaling|0 0.5|V3 1 0|2 3.0|o2|v0|v1|C0|o41|v3|"
    "C1|o1|s7|o2|l70000|o5|v2|n2.0|"
    "C2|n0.0|C3|n0.0|C4|n1.5|O0 1|o0|n2.0|o5|v3|s2|O1 0|o54|3|v0|v1|v2|d1|1 -0.25|x2|0 0.5|2 -1.0|"
    "r|:0 1.0 9.0|:4 5.0|:1 6.0|:2 -6.0|:3|b|:3|:2 0.0|:0 -2.0 2.0|k2|2|4|"
    "J0 3|0 0.0|1 4.0|2 0.0|J1 2|0 1.0|2 0.0|J2 1|1 2.0|G0 3|0 -1.0|1 0.0|2 0.0",
    "n": 3,
    "m": 5,
    "objectives": 2,
    "defined": 1,
    "entries": "6 3",
}


def nl_file(
    body, n=1, m=0, objectives=1, defined=0, entries="0 0", form="g", order="<", options="3 1 1 0", **lines
):
    """`line7="1 0 0 0 0"` and the like replace a line of the header."""
    arith = 0 if form == "g" else " <>".index(order)
    header = [form + options, f"{n} {m} {objectives} 0 0", "0 0", "0 0", "0 0 0", f"0 0 {arith} 1"]
    header += ["0 0 0 0 0", entries, "0 0", f"{defined} 0 0 0 0"]
    text = "".join(lines.get(f"line{k}", line) + "\t# comment\n" for k, line in enumerate(header, 1)).encode()
    if form == "g":
        return text + (body.replace(":", "").replace("|", "\n") + "\n").encode()
    return text + b"".join(_binary(line, form, order) for line in body.split("|"))


def objective_file(expression, n=2, **header):
    """A file with free variables and nothing but this objective."""
    return nl_file(f"O0 0|{expression}|b" + "|:3" * n, n=n, **header)


def _binary(line, form, order):
    letter, rest = re.fullmatch(r"(:\d|[A-Za-z]|)(.*)", line).groups()
    integer = {"o": "i" if form == "b" else "h", "s": "h", "l": "i"}.get(letter, "q" if form == "h" else "i")
    packed = letter.lstrip(":").encode()
    for word in rest.split():
        if re.fullmatch(r"-?\d+", word):
            packed += struct.pack(order + integer, int(word))
        elif re.fullmatch(r"[-+.e\d]+|nan|-?inf", word):
            packed += struct.pack(order + "d", float(word))
        else:
            packed += struct.pack(order + "i", len(word)) + word.encode()
    return packed
