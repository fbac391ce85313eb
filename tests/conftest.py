import pytest
from fastapi.testclient import TestClient

from app.main import create_app
from app.runtime.settings import Settings
from benchmarks.servers import serving


@pytest.fixture(scope="session")
def client():
    with TestClient(create_app()) as client:
        yield client


@pytest.fixture(scope="module")
def server():
    """The real process, on loopback."""
    with serving(SABR_DRAIN_SECONDS="0") as server:
        yield server


@pytest.fixture
def client_with():
    """A fresh service, with an empty cache and these settings."""
    return lambda **settings: TestClient(create_app(Settings(**settings)))


@pytest.fixture(scope="session")
def post(client):
    def post(path, **body):
        response = client.post(path, json=body)
        assert response.status_code == 200, response.text
        return response.json()

    return post


@pytest.fixture(scope="session")
def refusal(client):
    """The messages of a 422, by field."""

    def refusal(path, **body):
        response = client.post(path, json=body)
        assert response.status_code == 422, response.text
        assert response.headers["content-type"] == "application/problem+json"
        return {error["field"]: error["message"] for error in response.json()["errors"]}

    return refusal
