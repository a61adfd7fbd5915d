# Build from the top of the checkout: docker build -f deploy/Dockerfile -t tailwatch .
FROM python:3.11.13-slim-bookworm AS base
ENV PATH=/opt/tailwatch/bin:$PATH PYTHONUNBUFFERED=1

FROM base AS build
# For any dependency that has no wheel on this platform.
RUN apt-get update && apt-get install --yes --no-install-recommends build-essential
WORKDIR /source
COPY pyproject.toml requirements.lock README.md ./
COPY tailwatch tailwatch
COPY models models
COPY backtest backtest
COPY streams streams
COPY deploy deploy
RUN python -m venv /opt/tailwatch
RUN --mount=type=cache,target=/root/.cache/pip pip install --constraint requirements.lock ".[avro]"

FROM base
RUN useradd --uid 10001 --create-home tailwatch
COPY --from=build /opt/tailwatch /opt/tailwatch
USER 10001
WORKDIR /home/tailwatch
# Compiled kernels are kept here, because the user cannot write beside the code.
RUN mkdir .cache
ENV NUMBA_CACHE_DIR=/home/tailwatch/.cache/numba
EXPOSE 8642
CMD ["tailwatch", "--help"]
