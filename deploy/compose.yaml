# docker compose -f deploy/compose.yaml up --build, then open http://localhost:8080/risk/
x-replica: &replica
  build: ..
  environment:
    TAILRISK_BASE_PATH: /risk
    TAILRISK_NATS_URL: nats://nats:4222
    TAILRISK_API_KEYS: ${API_KEYS:-}
  mem_limit: 3g
  read_only: true
  restart: unless-stopped
  stop_grace_period: 80s
  depends_on: [nats]

services:
  gateway:
    image: nginx:stable-alpine
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["./nginx.conf:/etc/nginx/nginx.conf:ro"]
    restart: unless-stopped
    depends_on:
      replica-1: { condition: service_healthy }
      replica-2: { condition: service_healthy }
  replica-1: *replica
  replica-2: *replica
  nats:
    image: nats:2-alpine
    command: ["-js", "--store_dir", "/data"]
    volumes: ["jobs:/data"]
    restart: unless-stopped

volumes:
  jobs:
