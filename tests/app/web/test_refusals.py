"""Refusing is cheap. These count the work, and `benchmarks/refusals.py` times it."""

import difflib
import gc
import json
import time
import weakref

import pytest
from pydantic import ValidationError
from pydantic_core import from_json

from app.rates.cap import CapRequest
from app.rates.saved_cube import CUBE
from app.web import body, endpoint, long_json
from app.web.call import Call
from app.web.fields import MOST_ERRORS, Payload
from app.web.long_json import LongJson, nesting
from app.web.spelling import Vocabulary
from tests.support import ANDREASEN_HUGE

UNKNOWN = {f"x{n}": 1 for n in range(2000)}
NEVER_VALIDATED = ("json_schema_input_schema", "serialization")
PERIOD = dict(sabr=ANDREASEN_HUGE, accrual=0.25)
TRICKY = {"a": [1, 2.5, [], {}, [[3, 4], {"b,": "]:"}]], '\\"[': {"c": "\\", "é": None}, "": [True]}


def payloads(model=Payload):
    for child in model.__subclasses__():
        yield child
        yield from payloads(child)


def lists_in(schema):
    if isinstance(schema, dict):
        if schema.get("type") == "list":
            yield schema
        schema = [part for key, part in schema.items() if key not in NEVER_VALIDATED]
    for part in schema if isinstance(schema, list) else ():
        yield from lists_in(part)


@pytest.mark.parametrize(
    "change",
    [
        UNKNOWN,
        dict(grid=UNKNOWN),
        dict(periods=[PERIOD | dict(sabr=ANDREASEN_HUGE | UNKNOWN)]),
        dict(periods=[PERIOD | dict(x=1)] * 2000),
        dict(periods=[1] * 2000),
    ],
    ids=range(5),
)
def test_no_more_errors_are_built_than_are_shown(change):
    with pytest.raises(ValidationError) as refused:
        CapRequest.model_validate(dict(periods=[PERIOD], strike=0.03) | change)
    assert refused.value.error_count() <= MOST_ERRORS


def test_every_list_of_every_payload_stops_at_a_bad_element(client):
    for payload in set(payloads()):
        payload.model_rebuild()
        for found in lists_in(payload.__pydantic_core_schema__):
            assert found.get("fail_fast") or found.get("max_length", 99) <= MOST_ERRORS, payload


@pytest.mark.parametrize(
    ("path", "payload"),
    [
        ("/price", dict(sabr=ANDREASEN_HUGE | dict(rho=2), strikes=0.03)),
        ("/price/batch", dict(items=[dict(sabr=ANDREASEN_HUGE | dict(rho=2), strikes=0.03)])),
        ("/cube/price", dict(cube=CUBE, trades=dict(expiry=[1, 2], tenor=[1, 2, 3], strike=0.03))),
        ("/calibrate/sheet", "no table"),
    ],
    ids=range(4),
)
def test_a_refused_body_is_freed_without_the_cycle_collector(path, payload, client, monkeypatch):
    alive = weakref.WeakValueDictionary()
    monkeypatch.setattr(endpoint, "Call", lambda *parts: alive.setdefault(0, Call(*parts)))
    gc.disable()
    try:
        assert '"errors"' in client.post(path, json=payload).text
        for _ in range(500):  # the pool's thread lets go just after it answers
            time.sleep(0.01 * len(alive))
        assert not alive
    finally:
        gc.enable()


def test_known_fields_behind_many_unknown_ones_are_not_called_missing(refusal):
    errors = refusal("/cap", **UNKNOWN, periods=[PERIOD], strike=0.03)
    assert list(errors) == list(UNKNOWN)[:MOST_ERRORS]


def test_a_batch_of_slips_is_advised_without_difflib(post, monkeypatch):
    monkeypatch.setattr(difflib, "SequenceMatcher", None)
    items = [dict(sabr=ANDREASEN_HUGE) | {f"strike{n}": 1} for n in range(50)]
    for item in post("/price/batch", items=items)["items"]:
        assert "Did you mean `strikes`?" in item["error"]["detail"]


def test_a_query_string_gets_few_suggestions(client):
    response = client.get("/price", params=ANDREASEN_HUGE | UNKNOWN)
    assert len(response.json()["errors"]) == MOST_ERRORS
    assert sum("nearest" in error["message"] for error in response.json()["errors"]) == 5


def test_likeness_is_by_the_longest_common_subsequence():
    likeness = Vocabulary(["alpha", "aaa", "rho", "nu"]).likeness("aplhaa")
    assert likeness == pytest.approx([8 / 11, 6 / 9, 2 / 9, 0])


@pytest.mark.parametrize("element", [b"[]", b"{}", b'{"a":1}'])
def test_a_flood_of_containers_is_refused_unparsed(element, client, monkeypatch):
    monkeypatch.setattr(body, "from_json", None)
    response = client.post("/price", content=b"[%s]" % b",".join([element] * 300_000))
    assert response.status_code == 422
    assert "300001 objects and lists" in response.text


def test_a_long_body_is_parsed_in_pieces(refusal, monkeypatch):
    lengths = []

    def counted(text):
        lengths.append(len(text))
        return from_json(text)

    monkeypatch.setattr(long_json, "from_json", counted)
    errors = refusal("/price", sabr=ANDREASEN_HUGE, strikes=[1] * 1_600_000)
    assert "1600000 is over" in errors["strikes"]
    assert max(lengths) <= long_json.PIECE_BYTES + 2


def test_a_vast_object_is_refused_before_it_is_whole(client):
    response = client.post("/price", json=dict.fromkeys(range(200_000), 1))
    assert response.status_code == 422
    assert "over 100000 fields" in response.text


def outcome(parse, text):
    try:
        return parse(text)
    except ValueError:
        return ValueError


@pytest.mark.parametrize("piece", [1, 7, 30])
@pytest.mark.parametrize("indent", [None, 1])
def test_pieces_agree_with_the_whole_after_any_one_slip(piece, indent, monkeypatch):
    monkeypatch.setattr(long_json, "PIECE_BYTES", piece)
    text = json.dumps(TRICKY, indent=indent).encode()
    assert LongJson(text).parse() == TRICKY
    for at in range(len(text)):
        for new in (b"", b" ", b",", b":", b'"', b"\\", b"[", b"]", b"{", b"}", b"1"):
            for slip in (text[:at] + new + text[at + 1 :], text[:at] + new + text[at:], text[:at]):
                assert outcome(lambda t: LongJson(t).parse(), slip) == outcome(from_json, slip), (
                    slip
                )


def test_an_error_in_a_piece_has_its_place_in_the_whole(monkeypatch):
    monkeypatch.setattr(long_json, "PIECE_BYTES", 8)
    with pytest.raises(ValueError, match="line 3 column 12"):
        LongJson(b'{"a":\n[1,2,3,\n4,5,6,7,8,9x,10,11,12]}').parse()


def test_nesting_ignores_text():
    assert nesting(json.dumps(TRICKY).encode()) == (4, 9)
