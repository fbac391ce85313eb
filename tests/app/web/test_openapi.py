"""The schema documents every field, and its examples work."""

import copy
import os
import random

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
ALTERNATIVES = [
    {"strikes", "strike_offsets"},
    {"alpha", "atm_normal_vol", "atm_black_vol"},
    {"vols", "prices"},
    {"rate", "rate_curve"},
    {"sabr", "collocation"},
    {"coefficients", "spline"},
    {"degree", "penalty", "kind"},
    {"adjusted_drift", "drifts"},
    {"periods", "curve", "rate"},
    {"strike", "strike_offset"},
]
FOR_CLV_METHOD = dict.fromkeys(("scheme", "points", "variance_points", "steps"), "pde")
FOR_CLV_METHOD |= dict.fromkeys(("paths", "seed"), "monte_carlo")
WHOLE_EXAMPLE_ONLY = {"/collocation/variance-swap", "/cube/explain"}
# Each of these works only with some other setting.
COMPANIONS = {
    "spline": {"kind": "exp_bspline"},
    "coefficients": {"kind": "polynomial"},
    "f_max": {"kind": "uniform"},
    "rate_tenors": {"rate_shifts": [[0.001, 0.002]]},
    "vol_points": {"vol_shifts": [[0.001, 0.002]]},
    "periods": {"rate": "overnight"},
    "names": {"cross": False},
    "exercise_times": {"exercise": "bermudan"},
}

# A curve's fields come in sets, so they are tried in these curves. None stands for the example.
DAY = {"index": "USD-SOFR", "valuation_date": "2024-03-19"}
CURVES = [
    DAY | dict.fromkeys(("tenors", "par_rates", "conventions")),
    DAY | dict.fromkeys(("dates", "zero_rates", "compounding")),
    DAY | dict.fromkeys(("times", "discount_factors", "discount")) | {"index": "EUR-EURIBOR-6M"},
    dict.fromkeys(("times", "discount_factors", "fixed_accrual", "day_count_factor")),
]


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


def answer_model(path):
    return next(r for r in app.routes if r.path == path and "POST" in r.methods).response_model


def is_numeric(schema):
    options = [*schema.get("anyOf", []), *([schema["items"]] if "items" in schema else [])]
    return schema.get("type") in ("number", "integer") or any(map(is_numeric, options))


def test_every_field_has_a_description_and_an_example_and_every_number_a_unit():
    assert [name for name, field in FIELDS.items() if not field.get("description")] == []
    assert [name for name, field in FIELDS.items() if not field.get("examples")] == []
    assert [name for name, f in FIELDS.items() if is_numeric(f) and "x-unit" not in f] == []


def with_each_example(body, model):
    if "par_rates" in (fields := model["properties"]):
        assert {name for curve in CURVES for name in curve} >= fields.keys()
        for curve in CURVES:
            if "index" in curve or "index" not in body:
                yield {name: value or fields[name]["examples"][0] for name, value in curve.items()}
        return
    for name, field in model["properties"].items():
        rivals = next((group for group in ALTERNATIVES if name in group), set())
        rest = {key: value for key, value in body.items() if key not in rivals}
        rest |= {k: v for k, v in COMPANIONS.get(name, {}).items() if k in model["properties"]}
        if "paths" in model["properties"] and name in FOR_CLV_METHOD:
            rest |= {"method": FOR_CLV_METHOD[name]}
        yield rest | {name: field["examples"][0]}
        if inner := model_of(field):
            for changed in with_each_example(body.get(name, field["examples"][0]), inner):
                if "formulation" in model["properties"] and {"s_min", "s_max"} & {*changed}:
                    yield rest | {name: changed, "formulation": "two_dimensional"}
                else:
                    yield rest | {name: changed}


@pytest.mark.parametrize("path", REQUESTS)
def test_every_example_works(path, client):
    example = REQUESTS[path]["examples"][0]
    # The fields of a saved model depend on each other. /collocation/price tries them one by one.
    others = () if path in WHOLE_EXAMPLE_ONLY else with_each_example(example, REQUESTS[path])
    for body in [example, *others]:
        response = client.post(path, json=body)
        assert response.status_code == 200, (body, response.text)


@pytest.mark.parametrize("path", REQUESTS)
def test_the_answer_is_as_described(path, post):
    answer = post(path, **REQUESTS[path]["examples"][0])
    assert answer_model(path).model_validate(answer).model_dump(exclude_unset=True) == answer


EXTREMES = [0, 1, 2, 0.5, 0.999999, 5e-324, 1e-300, 1e-100, 1e-16, 1e-8, 30, 700, 1e8, 1e16, 1e30]


def numbers_in(value):
    """The holder and the key of every number."""
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
        if isinstance(inner, dict | list):
            yield from numbers_in(inner)
        elif type(inner) in (int, float):
            yield value, key


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("path", REQUESTS)
def test_extreme_numbers_get_a_whole_answer_or_a_refusal(path, client_with):
    """Random bodies seldom pass validation. These are one to three numbers away from an example."""
    client, rng = client_with(max_work=2e8, access_log=False), random.Random(path)
    bodies = list(with_each_example(REQUESTS[path]["examples"][0], REQUESTS[path]))
    for _ in range(int(os.environ.get("EXTREME_CASES", "150"))):
        body = copy.deepcopy(rng.choice(bodies) | rng.choice(bodies))
        for name, field in REQUESTS[path]["properties"].items():
            if "enum" in field and rng.random() < 0.4:
                body[name] = rng.choice(field["enum"])
        for holder, key in rng.choices(list(numbers_in(body)), k=rng.randint(1, 3)):
            holder[key] = rng.choice(EXTREMES) * rng.choice([1, 1, 1, -1])
        response = client.post(path, json=body)
        assert response.status_code in (200, 422), body
        if response.is_success:
            print(body)  # shown on a failure
            answer_model(path).model_validate(response.json())


def test_each_route_has_a_summary_of_its_own():
    summaries = [one["summary"] for path in SCHEMA["paths"].values() for one in path.values()]
    assert len(set(summaries)) == len(summaries)


def test_head_answers_as_get_does(client):
    url = "/smile?alpha=0.3&beta=1&rho=0&nu=0.4&forward=1&expiry=1"
    head = client.head(url)
    assert (head.status_code, head.content) == (200, b"")
    assert head.headers["content-length"] == client.get(url).headers["content-length"]


def test_a_requests_defaults_are_told_in_words():
    assert FIELDS["PriceRequest.method"]["description"].endswith('Default: `"density_pde"`.')
    [shift] = [p for p in SCHEMA["paths"]["/price"]["get"]["parameters"] if p["name"] == "shift"]
    assert shift["description"].endswith("Default: `0.0`.")
    for model in REQUESTS.values():
        assert [name for name, field in model["properties"].items() if "default" in field] == []


def test_the_schema_is_the_same_when_asked_for_again():
    assert copy.deepcopy(app.openapi()) == app.openapi()


def test_each_model_and_operation_has_one_plain_name():
    assert [name for name, model in MODELS.items() if name != model["title"]] == []
    ids = [one["operationId"] for path in SCHEMA["paths"].values() for one in path.values()]
    assert len(set(ids)) == len(ids)
    assert FIELDS["PriceBatch.items"]["items"] == {"$ref": "#/components/schemas/PriceRequest"}
