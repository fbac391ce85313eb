# BASE needs Python 3.11 or later with its venv module, as python3.
ARG BASE=python:3.12.8-slim-bookworm

FROM ${BASE} AS build
RUN python3 -m venv /opt/sabr
COPY requirements/serve.txt /source/
RUN /opt/sabr/bin/pip install --no-cache-dir -r /source/serve.txt
COPY pyproject.toml README.md /source/
COPY examples /source/examples
COPY app /source/app
COPY service_core /source/service_core
RUN /opt/sabr/bin/pip install --no-cache-dir --no-deps /source
COPY deploy/entry.py /opt/sabr/entry/
RUN /opt/sabr/bin/python /opt/sabr/entry/entry.py --compile && chmod -R a+rX /opt/sabr

FROM ${BASE}
COPY --from=build /opt/sabr /opt/sabr
# /dev/shm stays writable on a read-only file system. Only --workers above 1 writes there.
ENV PATH=/opt/sabr/bin:$PATH TMPDIR=/dev/shm PYTHONDONTWRITEBYTECODE=1 OPENBLAS_NUM_THREADS=1
USER 10001:10001
EXPOSE 8000
HEALTHCHECK --interval=5s --timeout=3s --start-period=20s \
    CMD ["python", "-P", "-c", "import http.client as h, sys; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/ready'); sys.exit(c.getresponse().status != 200)"]
ENTRYPOINT ["python", "/opt/sabr/entry/entry.py", "--host", "0.0.0.0"]
