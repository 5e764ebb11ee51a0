"""An upload that the server may refuse, and the check of a refusal."""

from tests.support.servers import HS071


def upload(server, model=HS071, filename="model.nl", headers=None, **fields):
    return server.http.post("/v1/jobs", files={"model": (filename, model)}, data=fields, headers=headers)


def refused(response, status):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == status
    return response.json()
