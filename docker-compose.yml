x-sojourn: &sojourn
  build: .
  depends_on:
    redis:
      condition: service_healthy
  restart: unless-stopped

services:
  api:
    <<: *sojourn
    ports:
      - "127.0.0.1:8000:8000"
    environment:
      SOJOURN_REDIS_URL: redis://redis:6379/0
    stop_grace_period: 40s

  worker:
    <<: *sojourn
    command: ["sojourn", "worker"]
    environment:
      SOJOURN_REDIS_URL: redis://redis:6379/0
    healthcheck:
      disable: true  # the image's check asks the API, which a worker does not run

  redis:
    image: redis:7.4-alpine
    # volatile-ttl evicts what expires soonest, the cache, and never an unfinished job, which has no expiry.
    command: ["redis-server", "--appendonly", "yes", "--maxmemory", "512mb", "--maxmemory-policy", "volatile-ttl"]
    volumes:
      - redis:/data
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 5s
      timeout: 2s
    restart: unless-stopped

volumes:
  redis:
