"""Sends each route's example through the generated package, and prints the answers' types."""

import json
import sys
from importlib import import_module

from sabr_service_client import Client, models

client, answers = Client(sys.argv[1]), {}
for module, model, example in json.load(sys.stdin):
    route = import_module(f"sabr_service_client.api.{module}")
    answer = route.sync(client=client, body=getattr(models, model).from_dict(example))
    answers[module] = answer.detail if isinstance(answer, models.Problem) else type(answer).__name__
print(json.dumps(answers))
