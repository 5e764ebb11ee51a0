"""What each API process does in the background."""

import asyncio
import logging

from pennon_worker.errors import Unavailable
from pennon_worker.limits import Limits
from pennon_worker.service.cancellation import FINISHED_TOGETHER, finish_cancelled
from pennon_worker.store.jobs import JobStore
from pennon_worker.store.objects import AsyncObjects

HOUSEKEEPING_SECONDS = 1.0

logger = logging.getLogger(__name__)


async def keep_house(store: JobStore, limits: Limits) -> None:
    """Until cancelled: recover the jobs of dead workers and those that RQ has lost, and remove old ones."""
    while True:
        try:
            cancelled = await store.sweep()
            if lost := await store.heal():
                logger.info("Queued again %d jobs that were missing from RQ's queues", lost)
            await finish_cancelled(store, cancelled[:FINISHED_TOGETHER])  # More would hold up the next sweep.
            while await store.expire(limits.retention_days * 86_400):
                pass
        except Unavailable:
            pass
        except Exception:
            logger.exception("Housekeeping failed")
        await asyncio.sleep(HOUSEKEEPING_SECONDS)


async def collect_objects(objects: AsyncObjects) -> None:
    """Until cancelled. It is apart from the rest, which a slow object store must not hold up."""
    while True:
        try:
            while await objects.collect():
                pass
        except Unavailable:
            pass
        except Exception:
            logger.exception("Removing objects failed")
        await asyncio.sleep(HOUSEKEEPING_SECONDS)
