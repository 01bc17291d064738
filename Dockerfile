# The base must be a Debian or Ubuntu whose python3 is 3.12 or 3.13. See docs/install.md.
ARG BASE_IMAGE=debian:trixie-slim
FROM ${BASE_IMAGE}

# The compiler stays: kernels are built for the processor that runs them. Mesa lets PyVista render.
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        ca-certificates gcc libc6-dev libegl1 libgl1 libgl1-mesa-dri python3-dev python3-venv tini \
    && rm -rf /var/lib/apt/lists/*

ENV PATH=/opt/cdd-fem/bin:$PATH
COPY requirements.txt /tmp/source/
RUN python3 -m venv /opt/cdd-fem \
    && pip install --no-cache-dir --require-hashes --only-binary :all: -r /tmp/source/requirements.txt

COPY . /tmp/source/
RUN pip install --no-cache-dir --no-deps --no-build-isolation /tmp/source \
    && rm -rf /tmp/source \
    && useradd --uid 10001 --home-dir /tmp cdd \
    && install -d -o cdd -g cdd /data

# Any --user can write to this HOME. Kernels are kept on the volume, so they outlive the container.
ENV HOME=/tmp CDD_FEM_CACHE=/data/.cache/cdd-fem OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
USER 10001
WORKDIR /data
VOLUME /data
# Process 1 ignores signals for which it has no handler, so a small init passes them on.
ENTRYPOINT ["tini", "-s", "--"]
CMD ["cdd-fem", "psb"]
