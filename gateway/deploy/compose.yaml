# One gateway on PostgreSQL. It takes its secrets from a file named .env beside this one: see docs/containers.md.
name: regogate

services:
  gateway:
    image: regogate:0.2.0
    build:
      context: ../..
      dockerfile: gateway/deploy/Dockerfile
    command: [serve, --config, /etc/regogate/config.yaml, --host, 0.0.0.0]
    env_file: .env
    environment:
      DATABASE_URL: postgres://regogate:${POSTGRES_PASSWORD:?Set it in .env}@postgres/regogate
      REGOGATE_MASTER_KEY: ${REGOGATE_MASTER_KEY:?Set it in .env}
      REGOGATE_SALT_KEY: ${REGOGATE_SALT_KEY:?Set it in .env}
    volumes:
      - type: bind
        source: ${REGOGATE_CONFIG:-../config/example.yaml}
        target: /etc/regogate/config.yaml
        read_only: true
    # The gateway speaks plain HTTP, so only this machine may reach it.
    ports: ["127.0.0.1:4000:4000"]
    depends_on:
      postgres: { condition: service_healthy }
    # If your config has a regogate.base_path, put it before /health.
    healthcheck:
      test:
        - CMD
        - node
        - -e
        - 'fetch("http://127.0.0.1:4000/health/readiness").then(({ ok }) => process.exit(ok ? 0 : 1))'
      interval: 10s
      timeout: 5s
      start_period: 2m
    # drain_seconds, and 8 s to charge the calls that are cut off and to send the last traces.
    stop_grace_period: 33s
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  postgres:
    image: postgres:16
    environment:
      POSTGRES_USER: regogate
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set it in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP, since the server that makes the database at the first start answers only on its socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, regogate]
      interval: 2s
      retries: 30
    shm_size: 256m
    restart: unless-stopped

volumes:
  postgres:
