"""The HTTP service. `app.main:app` is the ASGI application."""
