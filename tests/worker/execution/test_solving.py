import json
import os

from pennon.formats.spec import build_model
from pennon.options import make_options
from pennon.solver import solve_model
from pennon_worker.execution.channel import MessageKind, Receiver, Sender
from pennon_worker.execution.solving import _SentLog


def test_wherever_a_kill_falls_the_log_and_the_records_have_the_same_steps():
    """A job goes on after its last record, so a step that was only in the log would be there twice."""
    reading, writing = os.pipe()
    sender, options = Sender(writing), make_options({"outlev": 2})
    model = build_model({"variables": {"x": {}}, "minimize": "exp(x) - 2 * x"})
    solve_model(model, options, None, _SentLog(sender, options))
    sender.close()

    logged, recorded = [], []
    for kind, data in Receiver(reading).receive():
        if kind is MessageKind.RECORD:
            record, _, data = data.partition(b"\n")
            recorded.append(json.loads(record)["step"])
        if kind in (MessageKind.RECORD, MessageKind.LOG):
            logged += [int(line[6:11]) for line in data.splitlines() if line[6:11].strip().isdigit()]
        assert logged == recorded
    os.close(reading)
    assert recorded[:2] == [0, 1]
