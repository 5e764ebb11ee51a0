import csv
import io

import pytest

from pennon_app.batch_table import as_csv


@pytest.mark.parametrize(
    ("text", "shown"),
    [("=1+1", "'=1+1"), (" @x", "' @x"), ("-x is free", "'-x is free"), ('a,"b"\nc', 'a,"b"\nc')],
)
def test_a_users_text_stays_text_in_a_spreadsheet_and_a_number_a_number(text, shown):
    job = {"id": "a", "case": 0, "parameters": {}, "status": "failed", "iterations": {}, "seconds": 0.0}
    table = as_csv({"kind": "sweep", "swept": [], "jobs": [job | {"objective": -1.5, "message": text}]})
    [row] = csv.DictReader(io.StringIO(table))
    assert (row["objective"], row["message"]) == ("-1.5", shown)
