"""Solves planted problems, and prints each family's counts with the seeds that went wrong."""

from argparse import ArgumentParser

from tests.support.planted import FAMILIES, solve_family

parser = ArgumentParser(prog="python -m tests.support.planted", description=__doc__)
parser.add_argument("count", type=int, help="problems in each family")
parser.add_argument("options", nargs="*", metavar="key=value", help="the solver's options")
parser.add_argument("--first", type=int, default=0, help="the first seed (0)")
parser.add_argument("--only", nargs="+", choices=FAMILIES, default=FAMILIES, metavar="FAMILY")
given = parser.parse_args()
options = dict(option.split("=", 1) for option in given.options)

for family in given.only:
    outcome = solve_family(family, range(given.first, given.first + given.count), **options)
    counts = ", ".join(f"{count} {verdict}" for verdict, count in outcome.verdicts.most_common())
    print(f"{family}: {counts}; {outcome.steps} steps", flush=True)
    for seed, reason in outcome.false_claims.items():
        print(f"  {seed} FALSE CLAIM: {reason}")
    for seed, reason in outcome.misses.items():
        print(f"  {seed} {reason}")
