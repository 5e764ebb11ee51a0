import pytest

from pennon_worker.errors import BadSubmission
from pennon_worker.service.case_file import read_cases

CASES = [{"risk": 0.015, "größe": 2}, {"risk": -0.5, "größe": 1200}]


def read(text, encoding="utf-8"):
    return read_cases(text.encode(encoding), ["risk", "größe", "w"], 2**20, 5)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("risk,größe\n0.015,2\n-0.5,1200", "utf-8"),
        ('"risk","größe"\r\n1.5%,2\r\n-5E-01,"1,200"\r\n,\r\n', "utf-8-sig"),
        ("sep=;\r\nRisk ; GRÖSSE;;\r\n0,015;2;;\r\n\r\n-0,5;1.200;;\r\n", "cp1252"),
        ("Our cases, May\n\nrisk\tgröße\n0,015\t2\n−0,5\t1\u202f200\n", "utf-16"),
        (",risk,größe\r0,0.015,2\r1,-.5,1200\r", "utf-8"),
    ],
)
def test_a_table_is_read_as_spreadsheets_save_it(text, encoding):
    assert read(text, encoding) == CASES


def test_a_cell_may_hold_a_list_and_a_column_the_names():
    assert read('Name,w\n"low, dry","[1, 2.5]"') == [{"name": "low, dry", "w": [1, 2.5]}]
    assert read("risk\n0,5\n1,25") == [{"risk": 0.5}, {"risk": 1.25}]
    assert read("risk\n1.125") == [{"risk": 1.125}]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("risk;größe\n1.234;2", "line 2, column risk: '1.234' may be 1.234 or 1234"),
        ('risk,größe\n"1,234",2', "may be 1.234 or 1234"),
        ("risk;größe\n0,5;2\n0.5;2", "line 3, column risk: expected a number with a decimal comma"),
        ("risk,größe\n0,5,2", "line 2 has '2' in column 3, which has no title"),
        ("risk,größe\n1,2\n1", "line 3, column größe: the cell is empty"),
        ("risk,größe\n#DIV/0!,2", "not '#DIV/0!'"),
        ("risk,grösze\n1,2", "did you mean 'größe'"),
        ("name,risk\na,1\nb,2\nTotal,3", "line 4 holds the totals"),
        ("risk,Risk\n1,2", "two columns"),
        ("1,2\n3,4", "no line names a parameter"),
        ("", "no line names a parameter"),
        ("risk" + 6 * "\n1", "may have 5 cases"),
        ("risk\n", "no row below"),
        ("PK\x03\x04", "save the sheet as CSV"),
    ],
)
def test_what_is_unclear_is_refused_with_its_place(text, says):
    with pytest.raises(BadSubmission) as refusal:
        read(text)
    assert (says in str(refusal.value), refusal.value.field) == (True, "cases"), refusal.value
