"""The routes of /v1/keys, for the admin key."""

from fastapi import APIRouter, Depends, HTTPException
from pydantic import BaseModel, Field

from pennon_app.http.access import Keys, admin_key
from pennon_worker.records.job import ADMIN
from pennon_worker.records.key import KeyInfo

router = APIRouter(prefix="/v1/keys", tags=["keys"], dependencies=[Depends(admin_key)])


class KeyName(BaseModel):
    name: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._@-]*$", max_length=64, examples=["ci"])


class NewKey(KeyName):
    key: str = Field(description="Shown this once.")


class KeyList(BaseModel):
    keys: list[KeyInfo]


@router.post("", status_code=201)
async def create_key(asked: KeyName, keys: Keys) -> NewKey:
    """A key sees only the jobs that were submitted under its name. A server without keys makes none."""
    if not keys.required:
        raise HTTPException(
            409,
            "This server runs without keys, so a key would protect nothing. "
            "Restart it with PENNON_ADMIN_KEY set to a secret, and make keys with that.",
        )
    if asked.name == ADMIN:
        raise HTTPException(409, f"The name {ADMIN} is reserved for the admin key. Choose another.")
    if key := await keys.create(asked.name):
        return NewKey(name=asked.name, key=key)
    raise HTTPException(409, f"The name {asked.name} is taken. Choose another, or revoke that key first.")


@router.get("")
async def list_keys(keys: Keys) -> KeyList:
    return KeyList(keys=await keys.all())


@router.delete("/{name}", status_code=204)
async def revoke_key(name: str, keys: Keys) -> None:
    """Its jobs stay, and a new key of the same name sees them."""
    if name == ADMIN:
        raise HTTPException(
            404,
            "The admin key cannot be revoked. To replace it, restart the server with a new PENNON_ADMIN_KEY.",
        )
    if not await keys.revoke(name):
        raise HTTPException(404, f"There is no key named {name}.")
