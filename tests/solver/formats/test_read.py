import codecs
import gzip
import tracemalloc

import pytest

from pennon.errors import ModelError
from pennon.formats.read import Kind, detect_kind, read_model, read_path
from tests.solver.formats.reference import evaluate
from tests.support.nl_files import objective_file

NL = objective_file("o2|v0|o0|v1|n0.5")
SPEC = '{"variables": {"débit": {}, "温度": {}},\n"minimize": "débit * (温度 + 0.5)"}\n'.encode()
COL = "débit\n温度\n".encode()
SAVED = {
    "plain": lambda data: data,
    "gzip": gzip.compress,
    "gzip in two members": lambda data: gzip.compress(data[:3]) + gzip.compress(data[3:]),
    "mark": lambda data: codecs.BOM_UTF8 + data,
    "crlf": lambda data: data.replace(b"\n", b"\r\n"),
    "cr": lambda data: data.replace(b"\n", b"\r"),
    "blanks": lambda data: b"\n" + data.replace(b"\n", b" \t\n\n  "),
    "utf-16": lambda data: data.decode().encode("utf-16"),
    "utf-16 without a mark": lambda data: data.decode().encode("utf-16-be"),
    "utf-32, gzip": lambda data: gzip.compress(data.decode().encode("utf-32")),
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
@pytest.mark.parametrize(("data", "kind"), [(NL, Kind.NL), (SPEC, Kind.SPEC)], ids=["nl", "spec"])
def test_files_as_people_save_them(data, kind, save):
    assert detect_kind(save(data)) is kind
    model = read_model(save(data), col=save(COL))
    assert evaluate(model, (2, 3))[0] == 7
    assert list(model.variable_names.names) == ["débit", "温度"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b" \n", "the file is empty"),
        (b"# diet\nset FOOD;\nvar buy {FOOD} >= 0;\n", "write gmodel"),
        (b"PK\x03\x04...", "zip archive"),
        (b"hello, world\n", "but found 'hello, world'"),
        (gzip.compress(NL)[:-9], "gzip data is cut off"),
        (gzip.compress(NL)[:12], "gzip data is cut off"),
        (NL.decode().encode("utf-16")[:-1], "begins as UTF-16"),
        (NL[:-1], "the last line has no line end"),
    ],
)
def test_other_files_get_advice(data, message):
    with pytest.raises(ModelError, match=message):
        read_model(data)


def test_a_gzip_bomb_is_refused_within_the_limit():
    bomb = gzip.compress(NL) + 1000 * gzip.compress(bytes(10**7))
    tracemalloc.start()
    try:
        with pytest.raises(ModelError, match="more than the limit of 5,000,000 bytes"):
            read_model(bomb, max_bytes=5_000_000)
        assert tracemalloc.get_traced_memory()[1] < 20_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("file", "names", "stub"),
    [
        ("m.nl", "m.col", "m"),
        ("M.NL", "M.COL", "M.NL"),
        ("m", "m.col", "m"),
        ("m.nl.gz", "m.col", "m.nl.gz"),
        ("m.v2.nl", "m.v2.col", "m.v2"),
    ],
)
def test_names_are_found_beside_the_model(tmp_path, file, names, stub):
    (tmp_path / file).write_bytes(NL)
    (tmp_path / names).write_bytes(COL)
    assert read_path(tmp_path / stub).variable_names.label(0) == "débit"
