# From the repository's root: docker build -f deploy/Dockerfile -t nougat-worker .

FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY worker worker
RUN python -m venv --without-pip /opt/nougat \
    && python -m pip --python /opt/nougat/bin/python install --no-cache-dir --constraint constraints.txt ".[avro,protobuf,otlp,msk,yamcs]" \
    && rm -rf /opt/nougat/lib/python*/site-packages/numba/tests /opt/nougat/lib/python*/site-packages/scipy/*/tests
COPY deploy/image image
# The launcher replaces the plain command, so that `docker exec` and `kubectl exec` get the compiled code too.
RUN /opt/nougat/bin/python image/precompile.py \
    && install -m 755 image/launch.py /opt/nougat/bin/nougat-worker \
    && chmod -R a+rX /opt/nougat

FROM python:3.11-slim-bookworm
COPY --from=build /opt/nougat /opt/nougat
ENV PATH=/opt/nougat/bin:$PATH
# A number, so that Kubernetes can verify `runAsNonRoot`.
USER 10001:10001
EXPOSE 9464 9465 9467
ENTRYPOINT ["nougat-worker"]
CMD ["run", "-c", "/etc/nougat/pipeline.yaml"]
