# One image for the scheduler, the workers and the job. From the top of the checkout:
#
#     docker build -f deploy/docker/Dockerfile -t fairdask .
FROM python:3.12-slim

COPY pyproject.toml constraints.txt README.md LICENSE /src/
COPY fairdask /src/fairdask
RUN pip install --no-cache-dir -c /src/constraints.txt /src \
    && useradd --create-home --uid 1000 fairdask
COPY jobs /opt/fairdask/jobs

# These caches go where any user id can write, since Compose and Kubernetes may choose another.
ENV NUMBA_CACHE_DIR=/tmp/numba
USER 1000
WORKDIR /home/fairdask
CMD ["fairdask", "--help"]
