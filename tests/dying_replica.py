"""The service, killed at the worst moment: between the head of a POST's answer and its body."""

import os
import signal

import app.main
from app.cli import main


def dying(service):
    async def serve(scope, receive, send):
        async def send_then_die(message):
            await send(message)
            os.kill(os.getpid(), signal.SIGKILL)

        await service(scope, receive, send_then_die if scope.get("method") == "POST" else send)

    return serve


if __name__ == "__main__":
    app.main.app = dying(app.main.app)
    main()
