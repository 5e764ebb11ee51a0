"""Full disks, and damaged files. The disks are a few megabytes of memory, which only the server can see."""

import random
import shutil
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
import redis

from pennon_app.server.data_folder import LOG, Coroner
from pennon_app.server.valkey import embedded_valkey
from pennon_app.settings import Settings
from tests.support import servers
from tests.support.kestrel import document, neos
from tests.support.servers import HS071_OBJECTIVE, PATIENCE, PENNON, environment, until
from tests.support.uploads import refused, upload

NOISE = b"g" + random.Random(0).randbytes(3_000_000)


def on_small_disks(*folders, then=""):
    """The start of a command that runs with a small disk at each folder."""
    for folder in folders:
        folder.mkdir()
    script = "".join(f"mount -t tmpfs -o size=8m none '{folder}'\n" for folder in folders) + then
    command = ["unshare", "--map-root-user", "--mount", "sh", "-ec", f'{script}\nexec "$@"', "sh"]
    if not shutil.which("unshare") or subprocess.run([*command, "true"], capture_output=True).returncode:
        pytest.skip("This system lets no user mount a file system.")
    return command


def fill(server, folder):
    filler = Path(f"/proc/{server.process.pid}/root{folder}/filler")
    with suppress(OSError), filler.open("wb", buffering=0) as file:
        for _ in range(10):
            file.write(bytes(2**20))
    return filler


def refusal(data, *before):
    command = [*before, *PENNON, "serve", "--port", "0", "--workers", "0", "--data", data]
    ended = subprocess.run(command, env=environment(), capture_output=True, text=True, timeout=PATIENCE)
    assert ended.returncode == 1
    return ended.stderr


def test_a_full_disk_is_named_and_the_server_goes_on_once_there_is_room(start_server, tmp_path, monkeypatch):
    data, temporary = tmp_path / "data", tmp_path / "temporary"
    monkeypatch.setattr(servers, "PENNON", [*on_small_disks(data, temporary), *PENNON])
    monkeypatch.setenv("TMPDIR", str(temporary))
    server = start_server(data=data, forked=False)
    earlier = server.solve()
    server.solve(NOISE[:1_200_000])  # Python has now chosen its temporary folder.

    filler = fill(server, temporary)
    assert "temporary folder is full" in refused(upload(server, NOISE), 503)["detail"]
    with neos(server) as rpc:
        assert "temporary folder is full" in rpc.submitJob(document(NOISE))[1]
    assert f"Cannot write in {temporary}: No space left" in server.output()
    filler.unlink()

    filler = fill(server, data)
    assert "full" in refused(upload(server, NOISE[:100_000]), 503)["detail"]  # It would be a file.
    refused(upload(server, NOISE[:7000]), 503)
    until(lambda: f"The disk of the data folder {data} is full" in server.output(), "the cause")
    filler.unlink()
    job = until(lambda: (answer := upload(server)).status_code == 202 and answer.json())
    assert (
        server.done(job)["objective"] == server.done(earlier)["objective"] == pytest.approx(HS071_OBJECTIVE)
    )


def test_a_start_on_a_full_disk_says_so(tmp_path):
    data = tmp_path / "data"
    assert f"The disk of the data folder {data} is full" in refusal(
        data, *on_small_disks(data, then=f"head -c 8m /dev/zero > '{data}/filler'")
    )


def test_zeros_at_the_end_of_the_file_are_dropped_and_other_damage_is_explained(tmp_path, caplog):
    @contextmanager
    def started():
        with embedded_valkey(Settings(data=tmp_path)) as (process, url), redis.Redis.from_url(url) as store:

            def answers():
                assert process.alive
                with suppress(redis.ConnectionError):
                    return store.ping()

            until(answers, "the store")
            yield store

    with started() as store:
        store.set("job", b"ends in zeros\0\0")
    [file] = tmp_path.glob("appendonlydir/*.incr.aof")
    file.write_bytes(file.read_bytes() + b"*3\r\n$3\r\nSE" + bytes(200_000))
    with started() as store:
        assert store.get("job") == b"ends in zeros\0\0"
    assert "ended in 200000 zeros" in caplog.text

    file.write_bytes(file.read_bytes() + b"damage\r\n")
    assert f"-check-aof --fix {tmp_path}/appendonlydir/appendonly.aof.manifest" in refusal(tmp_path)


def test_a_checker_that_is_not_installed_is_said_to_come_from_a_package(tmp_path, monkeypatch):
    """The Valkey that pip installs comes without one."""
    monkeypatch.setenv("PATH", str(tmp_path))
    coroner = Coroner(tmp_path, "valkey-server")
    (tmp_path / LOG).write_text("Bad file format: use ./valkey-check-aof --fix")
    assert coroner.why_it_ended().endswith("manifest`, from your system's package of Valkey or Redis.")
