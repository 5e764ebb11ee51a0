"""New jobs, in the form in which the script takes them."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Self

from pennon_worker.offload import offload
from pennon_worker.records.batch import BatchRequest
from pennon_worker.records.job import JobRequest, Source, State, stored_fields
from pennon_worker.store.blobs import pack
from pennon_worker.store.queues import Move


@dataclass(frozen=True, slots=True)
class PackedSubmission:
    """Jobs of one owner and one source, which are accepted together or not at all."""

    files: list[bytes]  # The model, row and col.
    jobs: list[dict[str, str]]
    batch: dict[str, str] | None
    idempotency: str | None  # The key in Redis that remembers this submission.
    fingerprint: str  # Tells a repeat from another submission under the same idempotency key.

    @classmethod
    async def of(
        cls,
        owner: str,
        source: Source,
        requests: Sequence[JobRequest],
        batch: BatchRequest | None,
        idempotency_key: str | None,
    ) -> Self:
        files = source.model, source.row, source.col
        digest, blobs = await offload(sum(map(len, files)), lambda: (source.digest(), [*map(pack, files)]))
        common = {"owner": owner, "source": digest, "state": State.QUEUED, "attempts": 0}
        asked = [(r.name, sorted(r.options.items()), r.parameters, r.start_from, r.seed) for r in requests]
        return cls(
            blobs,
            [stored_fields(**asdict(r), **common, search=f"{r.name} {r.id}".casefold()) for r in requests],
            stored_fields(**asdict(batch) | {"swept": json.dumps(batch.swept)}) if batch else None,
            idempotency_key and f"pennon:idempotency:{owner}:{_hash(idempotency_key)}",
            _hash(json.dumps([digest, asked])),
        )

    @property
    def only_move(self) -> Move | None:
        """What RQ is to do if this is accepted, for a single job that waits for no other."""
        job = self.jobs[0]
        if len(self.jobs) > 1 or "start_from" in job or "after" in job:
            return None
        return Move(job["id"], job["owner"], job["priority"], "back")


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()
