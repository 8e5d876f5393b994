# PostgreSQL, scheduler and console. The case must have: [store] url = "${RTO_STORE}". See docs/operations.md.
name: rto

services:
  database:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: rto
      POSTGRES_DB: rto
      POSTGRES_PASSWORD: ${RTO_DB_PASSWORD:?set RTO_DB_PASSWORD}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, rto]
      interval: 5s
      retries: 12

  scheduler: &rto
    build:
      context: ..
      dockerfile: docker/Dockerfile
    entrypoint: [stay-down, rto]
    command: [schedule, /case]
    healthcheck:
      test: [CMD, test, "!", -e, /tmp/rto-stays-down]
    init: true
    restart: unless-stopped
    stop_grace_period: 2m
    depends_on:
      database:
        condition: service_healthy
    # The case's other variables, such as DCS_PASSWORD='...', one on each line.
    env_file: ${RTO_ENV_FILE:-/dev/null}
    environment:
      RTO_STORE: postgresql://rto@database/rto
      PGPASSWORD: ${RTO_DB_PASSWORD:?set RTO_DB_PASSWORD}
    volumes:
      - ${RTO_CASE:?set RTO_CASE to the absolute path of the case folder}:/case
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    logging:
      driver: local

  # It starts only once there is an account: see docs/console.md.
  console:
    <<: *rto
    entrypoint: [rto] # it logs in nowhere at its start, so it may try until there is an account
    command: [serve, /case, --host, 0.0.0.0, --accounts, /case/rto-accounts.json]
    stop_grace_period: 15s
    ports:
      - 127.0.0.1:8000:8000

volumes:
  database:
