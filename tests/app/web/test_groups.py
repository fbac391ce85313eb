"""/docs shows every route under a heading that says what its routes are for."""

import pytest

from app.web.groups import tags_of
from tests.app.web.test_openapi import SCHEMA


def test_every_route_is_in_one_described_group_and_no_group_is_empty():
    routes = [route for path in SCHEMA["paths"].values() for route in path.values()]
    assert [route["operationId"] for route in routes if "tags" not in route] == []
    used = {tuple(route["tags"]) for route in routes}
    assert used == {(tag["name"],) for tag in SCHEMA["tags"]}
    assert all(tag["description"].endswith(".") for tag in SCHEMA["tags"])


@pytest.mark.parametrize(
    ("path", "group"),
    [
        ("/cube/calibrate/sheet", "Cubes"),
        ("/cube/risk", "Books"),
        ("/cap/calibrate", "Caps"),
        ("/calibrate/sheet", "SABR"),
        ("/heston-clv/price", "Heston"),
    ],
)
def test_a_route_is_grouped_by_the_work_that_it_does(path, group):
    assert SCHEMA["paths"][path]["post"]["tags"] == [group]


def test_a_route_that_no_group_lists_is_in_none():
    assert (tags_of("/cap"), tags_of("/capital")) == (["Caps"], [])
