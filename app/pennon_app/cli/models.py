"""`pennon models`: the models that a server keeps. `pennon submit --model ID` solves one."""

import argparse
import json
from functools import partial

from pennon_app.cli.display import print_json, print_text
from pennon_app.cli.files import existing_model
from pennon_app.cli.remote import parser_for, reporting_errors
from pennon_app.client.blocking import Client
from pennon_app.tables import table


def main(arguments: list[str]) -> int:
    parser = parser_for("models", "Manage your stored models. The admin key sees everyone's.")
    parser.add_argument("action", nargs="?", choices=("list", "store", "delete"), default="list")
    parser.add_argument(
        "what", nargs="?", metavar="FILE|ID", help="The file to store, or the model to delete."
    )
    parser.add_argument("--name", help="By default, after the file.")
    flags = parser.parse_intermixed_args(arguments[1:])
    if (flags.action == "list") == bool(flags.what):
        parser.error(
            {"list": "list takes nothing more", "store": "name a FILE"}.get(flags.action, "name an ID")
        )
    return reporting_errors(partial(_run, flags))


def _run(flags: argparse.Namespace) -> int:
    with Client(flags.server) as client:
        if flags.action == "store":
            model = client.store(existing_model(flags.what), name=flags.name)
            print_text(f"{json.dumps(model.to_dict()) if flags.json else model.id}\n")
        elif flags.action == "delete":
            client.delete_model(model := client.model(flags.what))
            if flags.json:
                print_json(model.to_dict())
        elif flags.json:
            print_json([model.to_dict() for model in client.models()])
        else:
            rows = [
                (each.id, each.created_at, each.name, " ".join(each.parameters)) for each in client.models()
            ]
            print_text(table(("model", "stored", "name", "parameters"), rows))
    return 0
