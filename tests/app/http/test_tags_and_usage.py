from datetime import UTC, date, datetime, timedelta, timezone

import pytest

from tests.support import batches
from tests.support.uploads import refused, upload


def ids(server, **query):
    page = server.http.get("/v1/jobs", params=query).raise_for_status().json()
    return [job["id"] for job in page["jobs"]] + (
        ids(server, **query | {"cursor": page["next"]}) if page["next"] else []
    )


def test_jobs_are_found_by_their_tags_and_by_when_they_were_made(server):
    jobs = [
        server.submit(batches.CLAMP, tags=["größe: 1", "red", "red"]),
        server.submit(tags="red, big"),
        server.submit(tags=["big", "red"]),
        server.solve(tags='["big"]'),
    ]
    assert [job["tags"] for job in jobs] == [["größe: 1", "red"], ["red", "big"], ["big", "red"], ["big"]]
    a, b, c, d = (job["id"] for job in jobs)
    assert (ids(server, tag="red", limit=1), ids(server, tag="größe: 1")) == ([c, b, a], [a])
    assert ids(server, tag=["red", "big"], state="done") == [c, b]

    first, *_, last = (job["created_at"] for job in jobs)
    in_tokyo = datetime.fromisoformat(last).astimezone(timezone(timedelta(hours=9))).isoformat()
    assert ids(server, created_after=first, limit=2) == [d, c, b]
    assert ids(server, created_after=first.removesuffix("Z"), created_before=in_tokyo) == [c, b]
    assert ids(server, tag="big", created_before=last) == [c, b]
    assert ids(server, created_after=last) == ids(server, created_before="0001-01-01") == []
    assert refused(server.http.get("/v1/jobs?created_after=yesterday"), 422)["field"] == "created_after"

    batch = batches.solve(server, batches.CLAMP, starts=2, tags=["red"])
    assert (batch["tags"], len(ids(server, tag="red"))) == (["red"], 5)
    server.http.delete(f"/v1/jobs/{a}")
    with server.store() as store:
        assert not store.keys("pennon:index:*:tag:gr*")


@pytest.mark.parametrize(
    "tags", ["one", [""], ["a,b"], [" a"], ["a\nb"], [65 * "a"], [1], [*"abcdefghijklmnopq"]]
)
def test_faulty_tags_are_refused(server, tags):
    response = server.http.post("/v1/jobs", json={"problem": batches.CLAMP, "tags": tags})
    assert refused(response, 422)["field"].startswith("tags")


def test_a_repeat_with_other_tags_is_another_submission(server):
    upload(server, headers={"Idempotency-Key": "tagged"}, tags="a").raise_for_status()
    refused(upload(server, headers={"Idempotency-Key": "tagged"}, tags="b"), 422)


def test_usage_is_by_key_and_day_and_outlives_the_jobs(keyed_server):
    user, idle = (keyed_server.client(keyed_server.new_key(name)) for name in ("spender", "saver"))
    today = datetime.now(UTC).date()
    jobs = [
        keyed_server.solve(client=user),
        keyed_server.solve(client=user),
        keyed_server.start_slow(client=user),
    ]
    for job in jobs:
        user.delete(f"/v1/jobs/{job['id']}")

    usage = user.get("/v1/usage").json()["usage"]  # Two rows, if midnight has passed.
    assert {(row["owner"], date.fromisoformat(row["day"]) >= today) for row in usage} == {("spender", True)}
    assert sum(row["jobs"] for row in usage) == 3
    assert sum(row["seconds"] for row in usage) >= sum(job["seconds"] for job in jobs) - 1e-5 > 0
    assert keyed_server.http.get("/v1/usage?owner=spender").json()["usage"] == usage
    assert usage[0] in keyed_server.http.get("/v1/usage", params={"since": str(today)}).json()["usage"]
    nothing = (
        idle.get("/v1/usage"),
        idle.get("/v1/usage?owner=spender"),
        user.get("/v1/usage?until=2020-01-01"),
    )
    assert [response.json()["usage"] for response in nothing] == [[], [], []]


def test_a_time_is_read_as_people_write_it(server):
    job = server.solve(tags="timed")
    made = datetime.fromisoformat(job["created_at"])
    tomorrow = f"{made + timedelta(days=1):%Y%m%d}"
    assert ids(server, tag="timed", created_before=tomorrow) == [job["id"]]
    assert ids(server, tag="timed", created_after=tomorrow) == []
    for side, expected in ("after", 1), ("before", 0):  # The same clock time, an hour to the east.
        page = server.http.get(f"/v1/jobs?tag=timed&created_{side}={made:%Y-%m-%dT%H:%M:%S.%f}+01:00")
        assert len(page.json()["jobs"]) == expected
    detail = refused(server.http.get("/v1/jobs?created_after=2026"), 422)["detail"]
    assert detail.startswith("created_after: expected a day")


@pytest.mark.parametrize(
    "query", ["jobs?tags", "jobs?createdAfter", "jobs?since", "batches?until", "models?tag", "usage?tag"]
)
def test_a_mistaken_filter_does_not_give_the_whole_list(server, query):
    path, name = query.split("?")
    assert refused(server.http.get(f"/v1/{query}=x"), 422)["field"] == name
    assert server.http.get(f"/v1/{path}?_=1").status_code == 200


def test_batches_are_found_by_their_tags_and_by_when_they_were_made(server):
    tags = ["kept", "too"], ["kept"], [], [], ["kept", "too"]
    made = [batches.solve(server, batches.CLAMP, starts=1, tags=each) for each in tags]

    def places(**query):
        page = server.http.get("/v1/batches", params=query).raise_for_status().json()
        found = [[batch["id"] for batch in made].index(batch["id"]) for batch in page["batches"]]
        return found + (places(**query | {"cursor": page["next"]}) if page["next"] else [])

    assert (places(tag="kept", limit=1), places(tag=["kept", "too"])) == ([4, 1, 0], [4, 0])
    assert places(created_after=made[0]["created_at"], created_before=made[3]["created_at"]) == [2, 1]


@pytest.mark.parametrize(
    ("path", "first", "last"),
    [
        *((path, "created_after", "created_before") for path in ("jobs", "batches")),
        ("usage", "since", "until"),
    ],
)
def test_a_range_that_ends_before_it_begins_is_refused(server, path, first, last):
    assert refused(server.http.get(f"/v1/{path}?{first}=2026-02-01&{last}=2026-01-01"), 422)["field"] == last
    assert server.http.get(f"/v1/{path}?{first}=2026-01-01&{last}=2026-01-01").status_code == 200


def test_a_name_that_the_first_release_passed_over_still_passes(server):
    assert server.http.get("/v1/batches?state=done").status_code == 200
