"""What it costs to refuse the worst bodies that fit within the size limit."""

import itertools
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import orjson

from app.rates.saved_cube import CUBE
from app.runtime.settings import Settings
from benchmarks.measure import duration, table
from benchmarks.servers import Server, serving

_LIMITS = Settings()
_ROOM, _ITEMS = _LIMITS.max_body_bytes - 1024, _LIMITS.max_items
_QUERY_BYTES = 60_000
_SABR = b'"sabr":{"alpha":0.09,"beta":0.7,"rho":0,"nu":0.4,"forward":0.025,"expiry":1}'
LONGEST_HOLD, _MOST_MEGABYTES = 0.25, 500


def _repeated(element: bytes, room: int = _ROOM) -> bytes:
    return (element + b",") * (room // (len(element) + 1) - 1) + element


def _unknown(room: int, first: int = 0) -> bytes:
    """Fields whose names all differ."""
    return b",".join(b'"%06x":1' % n for n in range(first, first + room // 11))


def _objects(field: bytes, members: Iterable[bytes]) -> bytes:
    return b'{"%s":[{%s}]}' % (field, b"},{".join(members))


def _same_names(field: bytes) -> bytes:
    return _objects(field, itertools.repeat(_unknown(_ROOM // _ITEMS - 3), _ITEMS))


def _different_names(field: bytes) -> bytes:
    return _objects(field, (_unknown(_ROOM // _ITEMS - 3, 200 * n) for n in range(_ITEMS)))


def _strikes(element: bytes, room: int = _ROOM) -> bytes:
    return b'{%s,"strikes":[%s]}' % (_SABR, _repeated(element, room))


def _long_lists(field: bytes, others: bytes) -> bytes:
    """Each list is within its own limit."""
    member = b'%s,"strikes":[%s]' % (others, _repeated(b"1", 2 * _LIMITS.max_strikes))
    return _objects(field, itertools.repeat(member, _ROOM // (len(member) + 3)))


def _too_many_trades() -> bytes:
    trades = b'"tenor":5,"strike":0.03,"expiry":[%s]' % _repeated(b"1", _ROOM - 4096)
    return b'{"cube":%s,"trades":{%s}}' % (orjson.dumps(CUBE), trades)


_CASES: dict[str, tuple[str, Callable[[], bytes]]] = {
    "Unknown fields in one object": ("/price", lambda: b"{%s}" % _unknown(_ROOM)),
    "The same, 1.7 MB": ("/price", lambda: b"{%s}" % _unknown(1_700_000)),
    "A 64 KiB batch of unknown fields": (
        "/price/batch",
        lambda: _objects(b"items", (_unknown(11, n) for n in range(5000))),
    ),
    "The same unknown fields in each item": ("/price/batch", lambda: _same_names(b"items")),
    "Different ones in each item": ("/price/batch", lambda: _different_names(b"items")),
    "Different ones in each period": ("/cap", lambda: _different_names(b"periods")),
    "One huge name": ("/price", lambda: b'{"%s":1}' % (b"x" * _ROOM)),
    "Too many strikes": ("/price", lambda: _strikes(b"1.5")),
    "Too many strikes over all items": ("/price/batch", lambda: _long_lists(b"items", _SABR)),
    "Too many trades": ("/cube/price", _too_many_trades),
    "Long smiles, and no coupons": (
        "/cms/calibrate",
        lambda: _long_lists(b"smiles", b'"forward":1,"expiry":1,"vols":1,"vol_type":"normal"'),
    ),
    "Text for strikes": ("/price", lambda: _strikes(b'"ab"')),
    "Escapes and brackets in text": ("/price", lambda: _strikes(rb'"\"["')),
    "Numbers of 4,000 digits": ("/price", lambda: _strikes(b"1" * 4000)),
    "Empty lists": ("/price", lambda: _strikes(b"[]")),
    "Empty objects": ("/price", lambda: _strikes(b"{}")),
    "As many short lists as are parsed": ("/price", lambda: _strikes(b'[1.5,1.5,"abcd"]')),
    "As many small objects as are parsed": ("/price", lambda: _strikes(b'{"ab":1.5,"c":2.5}')),
    "Cut short": ("/price", lambda: _strikes(b"1.5")[:-2]),
}


def _requests() -> Iterator[tuple[str, str, bytes]]:
    for name, (path, body) in _CASES.items():
        yield name, path, body()
    query = "&".join(f"{n:04x}=1" for n in range(_QUERY_BYTES // 7))
    yield "Unknown names in a query string", f"/price?{query}", b""


def peak_megabytes(server: Server) -> float:
    """Resident, on Linux, since this was last asked."""
    process = Path(f"/proc/{server.process.pid}")
    kibibytes = int((process / "status").read_text().split("VmHWM:")[1].split()[0])
    (process / "clear_refs").write_text("5")
    return kibibytes * 1024 / 1e6


def refuse(server: Server, path: str, body: bytes) -> tuple[int, float, float]:
    answer, seconds, slowest = probed(server, path, body)
    return answer.status_code, seconds, slowest


def probed(server: Server, path: str, body: bytes) -> tuple[httpx.Response, float, float]:
    """The answer, the time to it, and the slowest answer from /health meanwhile."""
    with server.client() as client, server.client() as probe, ThreadPoolExecutor(1) as caller:
        probe.get("/health")
        slowest, started = 0.0, time.perf_counter()
        answer = caller.submit(client.request, "POST" if body else "GET", path, content=body)
        while not answer.done():
            asked = time.perf_counter()
            probe.get("/health").raise_for_status()
            slowest = max(slowest, time.perf_counter() - asked)
            time.sleep(0.005)
        return answer.result(), time.perf_counter() - started, slowest


def cheap_refusals() -> None:
    rows = []
    with serving(SABR_DRAIN_SECONDS="0") as server:
        idle = server.megabytes()  # what one refusal leaves resident counts against the next
        for name, path, body in _requests():
            peak_megabytes(server)
            status, seconds, slowest = refuse(server, path, body)
            peak = peak_megabytes(server)
            is_cheap = slowest < LONGEST_HOLD and peak - idle < _MOST_MEGABYTES
            times = duration(seconds), duration(slowest)
            memory = f"{peak:.0f}", f"{peak - idle:.0f}"
            rows.append((name, status, *times, *memory, "yes" if is_cheap else "NO"))
    header = "Request", "Status", "Time", "Slowest /health", "Peak MB", "MB over idle", "Cheap"
    table("Refusals of up to 16 MiB (a batch refuses each item, under a 200)", header, rows)
