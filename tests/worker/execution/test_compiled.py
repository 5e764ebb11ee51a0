import json

from pennon_worker.execution.compiled import MOST_KEPT, source_of
from pennon_worker.execution.task import Task
from pennon_worker.limits import Limits
from pennon_worker.records.job import stored_fields
from pennon_worker.store.attempts import Claim
from pennon_worker.store.blobs import pack
from tests.support.batches import CLAMP


def read(digest, **fields):
    names = dict.fromkeys(("id", "name", "owner", "filename"), "a")
    record = stored_fields(
        **names, **fields, source=digest, number=1, state="running", options={}, created_at=0
    )
    files = map(pack, (json.dumps(CLAMP).encode(), b"", b""))
    return source_of(Task(Claim(json.dumps(record).encode(), *files), Limits()))


def test_the_last_few_models_of_stored_models_and_batches_are_kept():
    assert read("once") is not read("once")
    used, unused = read("used", model_id="m"), read("unused", batch="b")
    for k in range(MOST_KEPT - 1):
        assert read("used", model_id="m") is used
        read(k, batch="b")
    assert read("used") is used
    assert read("unused") is not unused
