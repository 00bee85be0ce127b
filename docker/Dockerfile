# Two images, chosen with --target: master and worker. The context is the repository's root.
ARG BASE_IMAGE=docker.io/library/python:3.11-slim

# pip and the build backend have an environment of their own, which no image receives.
FROM ${BASE_IMAGE} AS libraries
WORKDIR /source
ENV PIP_CONSTRAINT=/source/constraints.txt \
    PIP_DISABLE_PIP_VERSION_CHECK=1 \
    PIP_FIND_LINKS=/wheels \
    PIP_NO_CACHE_DIR=1 \
    PIP_ONLY_BINARY=:all:
COPY pyproject.toml constraints.txt docker/requirements.py ./
# If `make wheels` has filled the folder, nothing is fetched.
RUN --mount=source=docker/wheels,target=/wheels \
    python -m venv /opt/tools \
    && python -m venv --without-pip /opt/piag \
    && if ls /wheels/*.whl >/dev/null 2>&1; then /opt/tools/bin/pip config set global.no-index true; fi \
    && for part in build core parser readers; do python requirements.py "$part" >"$part.txt" || exit; done \
    && /opt/tools/bin/pip install --requirement build.txt \
    && /opt/tools/bin/pip --python /opt/piag install --requirement core.txt

# The next three stages install under /layer, so a change of code leaves the large layers cached.
FROM libraries AS parser
RUN --mount=source=docker/wheels,target=/wheels \
    /opt/tools/bin/pip --python /opt/piag install --root /layer --requirement parser.txt

FROM libraries AS readers
RUN --mount=source=docker/wheels,target=/wheels \
    /opt/tools/bin/pip --python /opt/piag install --root /layer --requirement readers.txt
# Further packages must suit what the worker has. Any other pin could only hold them back.
ARG WORKER_PACKAGES=""
# hadolint ignore=SC2086
RUN --mount=source=docker/wheels,target=/wheels \
    [ -n "$WORKER_PACKAGES" ] || exit 0; \
    for packages in /opt/piag/lib/*/site-packages /layer/opt/piag/lib/*/site-packages; do \
        /opt/tools/bin/pip freeze --path "$packages" >>installed.txt || exit; \
    done; \
    PIP_CONSTRAINT=installed.txt /opt/tools/bin/pip --python /opt/piag install --root /layer $WORKER_PACKAGES

FROM libraries AS package
COPY LICENSE README.md ./
COPY piag_core piag_core
COPY master_service master_service
COPY worker_service worker_service
COPY piag piag
RUN /opt/tools/bin/hatchling build --target wheel \
    && /opt/tools/bin/pip --python /opt/piag install --root /layer --no-deps --no-index dist/*.whl \
    && ln --symbolic --relative /layer/opt/piag/lib/*/site-packages/piag/datasets /layer/opt/piag

FROM ${BASE_IMAGE} AS runtime
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /tmp piag \
    && install --directory --owner piag --group piag /var/lib/piag
COPY --from=libraries /opt/piag /opt/piag
# A file keeps the checkout's mode, which under umask 077 shuts the image's user out.
COPY --chmod=644 docker/healthcheck.py /opt/piag/
# Kernels are compiled for the builder's CPU. On another kind they are compiled again, into /tmp.
ENV PATH=/opt/piag/bin:$PATH \
    XDG_CACHE_HOME=/tmp/cache \
    PIAG_KEEP_SERVING=true \
    PIAG_METRICS_HOST=:: \
    PIAG_METRICS_PORT=9464
WORKDIR /job
EXPOSE 9464
HEALTHCHECK --interval=10s --timeout=10s --start-period=60s \
    CMD ["python", "-I", "-S", "/opt/piag/healthcheck.py"]

FROM runtime AS master
COPY --from=parser /layer /
COPY --from=package /layer /
# For gRPC, this address includes IPv6.
ENV PIAG_LISTEN=0.0.0.0:50051 \
    PIAG_OUT=/var/lib/piag/model.json \
    PIAG_STATE_DIR=/var/lib/piag/state
EXPOSE 50051
USER 10001:10001
ENTRYPOINT ["piag", "master"]

FROM runtime AS worker
COPY --from=readers /layer /
COPY --from=package /layer /
RUN python -m worker_service.compute.warm_up
USER 10001:10001
ENTRYPOINT ["piag", "worker"]
