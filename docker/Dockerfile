# From the top of the repository: docker build -f docker/Dockerfile -t rto .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY rto rto
COPY flowsheets flowsheets
COPY cases cases
RUN python -m venv /opt/rto \
    && /opt/rto/bin/pip install --no-cache-dir -c constraints.txt ".[files,mysql,opcua,pi,postgres,web]"

FROM python:3.11-slim
COPY --from=build /opt/rto /opt/rto
COPY docker/stay-down /opt/rto/bin/
RUN chmod 755 /opt/rto/bin/stay-down && useradd --uid 10001 --create-home rto && install -d -o rto -g rto /case
ENV PATH=/opt/rto/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
WORKDIR /case
ENTRYPOINT ["rto"]
CMD ["schedule", "/case"]
