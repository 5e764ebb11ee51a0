"""`pennon usage`."""

from pennon_app.cli.display import print_json, print_text
from pennon_app.cli.remote import parser_for, reporting_errors
from pennon_app.client.blocking import Client
from pennon_app.tables import csv_text, table

COLUMNS = ("day", "owner", "jobs", "seconds")


def main(arguments: list[str]) -> int:
    parser = parser_for("usage", "Print your jobs and seconds by day, in UTC. The admin key sees everyone's.")
    parser.add_argument("--owner", metavar="NAME", help="The name of a key.")
    parser.add_argument("--since", metavar="DAY", help="The first day, as 2026-01-31.")
    parser.add_argument("--until", metavar="DAY", help="The last day.")
    parser.add_argument("--csv", action="store_true", help="Print CSV.")
    flags = parser.parse_args(arguments[1:])

    def run() -> int:
        with Client(flags.server) as client:
            usage = client.usage(owner=flags.owner, since=flags.since, until=flags.until)
        rows = [[each[column] for column in COLUMNS] for each in usage]
        if flags.json:
            print_json(usage)
        else:
            print_text(csv_text(COLUMNS, rows) if flags.csv else table(COLUMNS, rows))
        return 0

    return reporting_errors(run)
