# A load balancer, two API replicas, a worker and PostgreSQL, with the files on a shared volume.
#
#   docker compose up --scale worker=3
#
# Only the load balancer is published, and only on loopback. Set HEATWRAP_API_KEYS before you publish it further.

x-heatwrap: &heatwrap
  image: ${HEATWRAP_IMAGE:-heatwrap}
  restart: unless-stopped
  stop_grace_period: 40s
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes: ["files:/data"]
  depends_on:
    postgres:
      condition: service_healthy

x-environment: &environment
  HEATWRAP_DATABASE_URL: postgres://heatwrap@postgres/heatwrap
  PGPASSWORD: ${POSTGRES_PASSWORD:-heatwrap}
  HEATWRAP_STORE_URL: file:///data/files
  HEATWRAP_LEASE_SECONDS: ${HEATWRAP_LEASE_SECONDS:-15}
  HEATWRAP_GRACE_PERIOD: 30s

services:
  balancer:
    image: ${HAPROXY_IMAGE:-haproxy:3.2}
    restart: unless-stopped
    ports: ["127.0.0.1:${HEATWRAP_PORT:-8080}:8080"]
    volumes: ["./deploy/haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro"]
    networks: [front]
    depends_on: [api]

  api:
    <<: *heatwrap
    build:
      context: .
      args: [BUILD_IMAGE, RUNTIME_IMAGE]
    environment:
      <<: *environment
      HEATWRAP_ROLE: api
      HEATWRAP_API_KEYS: ${HEATWRAP_API_KEYS:-}
      # It has no effect once there are keys.
      HEATWRAP_ALLOW_ANONYMOUS: "true"
      HEATWRAP_DRAIN_DELAY: 3s
    networks: [front, database]
    deploy:
      replicas: 2

  worker:
    <<: *heatwrap
    # The api service builds the image.
    pull_policy: never
    environment:
      <<: *environment
      HEATWRAP_ROLE: worker
      # Left to itself, each worker would count on three quarters of the host's memory.
      HEATWRAP_MAX_MEMORY: ${HEATWRAP_MAX_MEMORY:-4GiB}
    networks: [database]

  postgres:
    image: ${POSTGRES_IMAGE:-postgres:17-bookworm}
    restart: unless-stopped
    environment:
      POSTGRES_USER: heatwrap
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-heatwrap}
    volumes: ["database:/var/lib/postgresql/data"]
    networks: [database]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, heatwrap]
      interval: 2s
      retries: 30

networks:
  front:
  # No route leads into or out of this network.
  database:
    internal: true

volumes:
  files:
  database:
