FROM python:3.11-slim
WORKDIR /source
COPY . .
RUN pip install --no-cache-dir -c requirements/serve.txt .
USER 10001
ENV NUMBA_CACHE_DIR=/tmp/kernels
EXPOSE 8000
CMD ["sabr-service", "--host", "0.0.0.0"]
