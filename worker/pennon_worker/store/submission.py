"""New jobs, in the form in which the script takes them."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

from pennon_worker.offload import offload
from pennon_worker.records.batch import BatchRequest
from pennon_worker.records.job import JobRequest, Source, State, stored_fields
from pennon_worker.records.model import StoredModel
from pennon_worker.store.queues import Move


@dataclass(frozen=True, slots=True)
class PackedSubmission:
    """Jobs of one owner and one source, which are accepted together or not at all."""

    digest: str
    source: Source | None  # None for that of a stored model.
    jobs: list[dict[str, str]]
    batch: dict[str, str] | None
    idempotency: str | None  # The key in Redis that remembers this submission.
    fingerprint: str  # Tells a repeat from another submission under the same idempotency key.

    @classmethod
    async def of(
        cls,
        owner: str,
        source: Source | StoredModel,
        requests: Sequence[JobRequest],
        batch: BatchRequest | None,
        idempotency_key: str | None,
    ) -> Self:
        digest = await offload(source.size, source.digest) if isinstance(source, Source) else source.source
        common = {"owner": owner, "source": digest, "state": State.QUEUED, "attempts": 0}
        asked = [(r.name, sorted(r.options.items()), r.parameters, r.start_from, r.seed) for r in requests]
        more = [each for each in (requests[0].tags, requests[0].webhook, batch and batch.webhook) if each]
        return cls(
            digest,
            source if isinstance(source, Source) else None,
            [stored_fields(**_fields(r), **common, search=f"{r.name} {r.id}".casefold()) for r in requests],
            stored_fields(**_fields(batch)) if batch else None,
            idempotency_key and f"pennon:idempotency:{owner}:{_hash(idempotency_key)}",
            _hash(json.dumps([digest, asked, *more])),
        )

    @property
    def only_move(self) -> Move | None:
        """What RQ is to do if this is accepted, for a single job that waits for no other."""
        job = self.jobs[0]
        if len(self.jobs) > 1 or "start_from" in job or "after" in job:
            return None
        return Move(job["id"], job["owner"], job["priority"], "back")


def _fields(request: JobRequest | BatchRequest) -> dict[str, Any]:
    """`asdict` would copy each number of the parameters."""
    return {field.name: getattr(request, field.name) for field in fields(request)}


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()
