"""`pennon keys`: the admin's commands."""

import argparse
import os
import sys
from functools import partial

from pennon_app.cli.display import print_json, print_text
from pennon_app.cli.remote import parser_for, reporting_errors
from pennon_app.client.blocking import Client
from pennon_app.tables import table
from pennon_app.terminal import writer


def main(arguments: list[str]) -> int:
    parser = parser_for(
        "keys", "Manage a server's keys, with the admin key in PENNON_ADMIN_KEY or PENNON_API_KEY."
    )
    parser.add_argument("action", nargs="?", choices=("list", "create", "revoke"), default="list")
    parser.add_argument("name", nargs="?", metavar="NAME", help="The key's name, such as ci.")
    flags = parser.parse_intermixed_args(arguments[1:])
    if (flags.action == "list") == bool(flags.name):
        parser.error(f"{flags.action} takes {'no' if flags.name else 'a'} NAME")
    return reporting_errors(partial(_run, flags))


def _run(flags: argparse.Namespace) -> int:
    with Client(flags.server, os.environ.get("PENNON_ADMIN_KEY") or None) as client:
        match flags.action, flags.json:
            case "create", True:
                print_json({"name": flags.name, "key": client.create_key(flags.name)})
            case "create", False:
                print_text(client.create_key(flags.name) + "\n")
                writer(sys.stderr)("This key is shown this once. Its user sets PENNON_API_KEY to it.\n")
            case "revoke", as_json:
                client.revoke_key(flags.name)
                if as_json:
                    print_json({"name": flags.name})
            case _, True:
                print_json(
                    [{"name": name, "created_at": at.isoformat()} for name, at in client.keys().items()]
                )
            case _:
                print_text(table(("name", "created"), list(client.keys().items())))
    return 0
