"""No one call that holds the GIL writes much of a long answer, and the event loop writes none."""

import csv
import io
import threading

import numpy as np
import orjson
import pytest

from app.rates.saved_cube import CUBE
from app.web import endpoint
from tests.support import ANDREASEN_HUGE


def test_a_books_csv_is_written_in_pieces_that_make_up_its_json(client, monkeypatch):
    count, writer, sizes = 9000, csv.writer, []

    class Counting:
        def __init__(self, file):
            self.file = file

        def writerows(self, rows):
            sizes.append(sum(map(len, rows)))
            writer(self.file).writerows(rows)

    tenors = [-1 if n % 100 else 5 for n in range(count)]
    trades = {"expiry": 1, "tenor": tenors, "strike": 0.04, "id": list(range(count))}
    body = {"cube": CUBE, "trades": trades}
    monkeypatch.setattr(csv, "writer", Counting)
    rows = list(csv.DictReader(io.StringIO(client.post("/cube/risk?format=csv", json=body).text)))
    answer = client.post("/cube/risk", json=body).json()
    assert max(sizes) <= 5000
    assert [int(row["ids"]) for row in rows] == answer["ids"]
    assert [float(row["prices"]) if row["prices"] else None for row in rows] == answer["prices"]
    assert [bool(row["failures"]) for row in rows] == [tenor < 0 for tenor in tenors]


def test_a_batchs_json_is_written_in_pieces(client, monkeypatch):
    item = {"sabr": ANDREASEN_HUGE, "strikes": np.linspace(0.01, 0.05, 500).tolist()}
    dumps, sizes = orjson.dumps, []

    def counting(value, **options):
        sizes.append(len(written := dumps(value, **options)))
        return written

    monkeypatch.setattr(orjson, "dumps", counting)
    answer = client.post("/smile/batch", json={"items": [item] * 40})
    assert max(sizes) < len(answer.content) / 20
    assert answer.json()["items"] == [client.post("/smile", json=item).json()] * 40


@pytest.mark.parametrize("count", [0, 1, 20_000, 40_001])
def test_the_pieces_make_up_the_same_bytes(count):
    column = np.where(np.arange(count) % 7, np.arange(count) / 3, np.nan)
    value = {'"é': column, "a": {"b": column.tolist(), "c": {}}, "d": [[], {"e": column}, None]}
    value |= {"f": (1, "g"), "h": np.ones((3, 2)), "i": np.float64(0.1)}
    assert endpoint.as_sliced_json(value) == orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)


def test_a_long_answer_from_the_cache_is_not_written_on_the_event_loop(client, monkeypatch):
    as_csv, threads = endpoint.as_csv, []

    def watched(result):
        threads.append(threading.current_thread().name)
        return as_csv(result)

    monkeypatch.setattr(endpoint, "as_csv", watched)
    body = {"sabr": ANDREASEN_HUGE, "grid": {"points": 10_000, "steps": 50}}
    first, second = (client.post("/density?format=csv", json=body) for _ in range(2))
    assert (second.headers["x-cache"], second.content) == ("hit", first.content)
    assert [name.startswith("solve") for name in threads] == [True, True]
