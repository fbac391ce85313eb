"""The schema documents every field, and its examples work."""

import pytest

from app.main import app

SCHEMA = app.openapi()
MODELS = SCHEMA["components"]["schemas"]
FIELDS = {
    f"{name}.{field}": schema
    for name, model in MODELS.items()
    for field, schema in model.get("properties", {}).items()
}
# Each of these stands in place of the others.
ALTERNATIVES = [{"strikes", "strike_offsets"}, {"alpha", "atm_normal_vol", "atm_black_vol"}]


def json_body(operations):
    return (
        operations.get("post", {}).get("requestBody", {}).get("content", {}).get("application/json")
    )


def model_of(schema):
    for option in schema.get("anyOf", [schema]):
        if "$ref" in option:
            return MODELS[option["$ref"].rsplit("/", 1)[1]]
    return None


REQUESTS = {
    path: model_of(body["schema"])
    for path, operations in SCHEMA["paths"].items()
    if (body := json_body(operations))
}


def is_numeric(schema):
    options = [*schema.get("anyOf", []), *([schema["items"]] if "items" in schema else [])]
    return schema.get("type") in ("number", "integer") or any(map(is_numeric, options))


def test_every_field_has_a_description_and_an_example_and_every_number_a_unit():
    assert [name for name, field in FIELDS.items() if not field.get("description")] == []
    assert [name for name, field in FIELDS.items() if not field.get("examples")] == []
    assert [name for name, f in FIELDS.items() if is_numeric(f) and "x-unit" not in f] == []


def with_each_example(body, model):
    for name, field in model["properties"].items():
        rivals = next((group for group in ALTERNATIVES if name in group), set())
        rest = {key: value for key, value in body.items() if key not in rivals}
        yield rest | {name: field["examples"][0]}
        if inner := model_of(field):
            for changed in with_each_example(body.get(name, field["examples"][0]), inner):
                if "f_max" in changed:
                    changed["kind"] = "uniform"
                yield rest | {name: changed}


@pytest.mark.parametrize("path", REQUESTS)
def test_every_example_works(path, client):
    example = REQUESTS[path]["examples"][0]
    for body in [example, *with_each_example(example, REQUESTS[path])]:
        response = client.post(path, json=body)
        assert response.status_code == 200, (body, response.text)


@pytest.mark.parametrize("path", REQUESTS)
def test_the_answer_is_as_described(path, post):
    route = next(route for route in app.routes if route.path == path and "POST" in route.methods)
    answer = post(path, **REQUESTS[path]["examples"][0])
    assert route.response_model.model_validate(answer).model_dump(exclude_unset=True) == answer
