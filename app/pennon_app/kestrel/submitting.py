"""`submitJob` and `authenticatedSubmitJob`."""

import secrets
import string

from fastapi import Request

from pennon_app.auth.keyring import hash_secret
from pennon_app.http.access import admit, keyring_of, service_of
from pennon_app.kestrel.document import Document
from pennon_worker.errors import Refusal
from pennon_worker.records.job import Caller

PASSWORD_LETTERS = 24  # Letters only: one client cuts a password at its first digit.

_HOW_TO_SEND_A_KEY = (
    "Give it as the part of your e-mail address before the @ (in Pyomo, NEOS_EMAIL=KEY@example.com), "
    "or in AMPL as option neos_user_password, with any neos_username."
)


async def submit(request: Request, xml: str, user: str = "", interface: str = "") -> list[int | str]:
    """The job's number and password. `user` is passed over: Pyomo puts the address with the key there."""
    return await submit_with_key(request, xml, user, "")


async def submit_with_key(
    request: Request, xml: str, user: str, key: str, interface: str = ""
) -> list[int | str]:
    service = await service_of(request)
    password = "".join(secrets.choice(string.ascii_letters) for _ in range(PASSWORD_LETTERS))
    try:
        document = await Document.read(xml, service.limits)
        caller = await _caller(request, key, document.key)
        source, job_request = await document.job(hash_secret(password), service.limits)
        [job] = await service.submit(caller, source, [job_request])
    except Refusal as refusal:
        return refused(str(refusal))
    return [job.number, password]


def refused(sentence: str) -> list[int | str]:
    return [0, sentence]


async def _caller(request: Request, password: str, from_address: str) -> Caller:
    """The password may be one for the real NEOS, left in the user's environment."""
    keyring = await keyring_of(request)
    if caller := await admit(request, password if await keyring.identify(password) else from_address):
        return caller
    raise Refusal(f"This server needs a key, and got none that it knows. {_HOW_TO_SEND_A_KEY}")
