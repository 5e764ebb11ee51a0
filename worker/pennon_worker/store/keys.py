"""The names of the keys that hold jobs, batches and models. scripts/keys.lua has the same for the script."""

FORMAT = "pennon:format"
LAST_NUMBER = "pennon:number"
TURNS = "pennon:turns"  # The owners, each with the time at which a job of theirs last began.
LEASES = "pennon:leases"
CANCELLING = "pennon:cancelling"
FINISHED = "pennon:finished"
COUNTERS = "pennon:counters"
OBJECT_STORE = "pennon:objects"  # Its address.
HELD_OBJECTS = "pennon:objects:held"
LOOSE_OBJECTS = "pennon:objects:loose"
WEBHOOK_SECRETS = "pennon:webhook-secrets"
USAGE_OWNERS = "pennon:usage"

RQ_QUEUES = "rq:queues"
FORMAT_1_QUEUE = "rq:queue:pennon"
FORMAT_1_ONLY = (FORMAT_1_QUEUE, f"{FORMAT_1_QUEUE}:intermediate", "pennon:urgent", "pennon:stranded")

EVERYONE = "*"  # In place of an owner, in the name of an index.


def job(job_id: str) -> str:
    return f"pennon:job:{job_id}"


def part(job_id: str, name: str) -> str:
    return f"{job(job_id)}:{name}"


def batch(batch_id: str) -> str:
    return f"pennon:batch:{batch_id}"


def model(model_id: str) -> str:
    return f"pennon:model:{model_id}"


def usage(owner: str) -> str:
    return f"{USAGE_OWNERS}:{owner}"


def source(digest: str) -> str:
    return f"pennon:source:{digest}"


def index(facet: str, owner: str = EVERYONE) -> str:
    return f"pennon:index:{owner}:{facet}"
